// What every program shares. Positions are metres east, north and up from the eye, so that they
// are as precise far from the origin as at it. The light follows rendering/sky.py and shading.py.

uniform mat3 axes;  // Right, up and ahead.
uniform vec4 lens;  // The scales of x and y, the near distance, and a pixel's angle.
uniform vec3 sun, sunlight, skylight, zenith, horizon;
uniform vec4 haze;  // Halvings of green a metre, the mist's floor, its thinning, and the exposure.
uniform mat3 sunAxes;
uniform vec3 shadowCentre;
uniform vec3 shadowWarp;  // The radius of even detail, the furthest radius, and the texels between.

// The shadow map is one picture from the sun, whose texels widen with their distance from the eye.
vec3 fromSun(vec3 point) {
  vec3 seen = (point - shadowCentre) * sunAxes;
  float radius = max(length(seen.xy), 1e-6);
  float warped = log(1.0 + radius / shadowWarp.x) / log(1.0 + shadowWarp.y / shadowWarp.x);
  return vec3(seen.xy * (warped / radius), -seen.z / shadowWarp.y);
}

vec4 projected(vec3 point) {
#ifdef SHADOW
  return vec4(fromSun(point), 1.0);
#else
  vec3 seen = point * axes;
  return vec4(seen.xy * lens.xy, seen.z - 2.0 * lens.z, seen.z);
#endif
}

#ifdef FRAGMENT
uniform highp sampler2DShadow shadows;
uniform sampler2D noise;  // It repeats. Red and alpha are noises, and green and blue red's slopes.
uniform vec4 anchors;     // The eye's x and y within a period of the fine noise, and of the coarse.
uniform vec2 periods;
out vec4 pixel;

const vec3 DEEP = vec3(0.003, 0.016, 0.032), SHALLOW = vec3(0.040, 0.135, 0.125);
const vec3 WET = vec3(0.50, 0.52, 0.42);
// Whole numbers turn the noise and keep its period.
const mat2 TURN = mat2(2.0, 1.0, -1.0, 2.0);

vec4 noiseAt(vec2 place) { return 2.0 * texture(noise, place) - 1.0039; }
vec2 finePlace(vec2 point) { return (point + anchors.xy) / periods.x; }
vec2 coarsePlace(vec2 point) { return (point + anchors.zw) / periods.y; }

float sunlit(vec3 point, vec3 normal) {
  float radius = length(((point - shadowCentre) * sunAxes).xy);
  float texel = (shadowWarp.x + radius) * log(1.0 + shadowWarp.y / shadowWarp.x) / shadowWarp.z;
  vec3 seen = 0.5 + 0.5 * fromSun(point + texel * (1.3 * normal + sun));
  vec3 aside = vec3(0.35, 0.15, 0.0) / shadowWarp.z, other = vec3(-aside.y, aside.x, 0.0);
  float open = texture(shadows, seen + aside) + texture(shadows, seen - aside);
  open += texture(shadows, seen + other) + texture(shadows, seen - other);
  return max(0.25 * open, step(0.499, length(seen - 0.5) * 0.7));
}

vec3 lit(vec3 albedo, vec3 normal, float openness, float sunny) {
  float bounced = (0.012 + 0.05 * (1.0 - normal.z)) * (0.5 + sun.z);
  float direct = sunny * max(dot(normal, sun), 0.0) + bounced;
  float sky = max(0.45 + 0.5 * normal.z + 0.2 * dot(normal.xy, sun.xy), 0.15);
  return albedo * (skylight * sky * openness + sunlight * direct);
}

vec3 clearSky(vec3 ray, float altitude) {
  float up = max(altitude, 0.0), height = up / (up + 0.11);
  float facing = clamp(0.5 + 0.5 * dot(ray, sun), 1e-3, 1.0), halo = pow(facing, 8.0);
  float glow = 0.035 * pow(facing, 3.0) * (1.0 - height) + 0.05 * halo;
  glow += 0.1 * pow(facing, 64.0) + 0.4 * pow(facing, 1024.0);
  return mix(horizon, zenith, height) + sunlight * glow;
}

vec3 throughHaze(vec3 light, vec3 point) {
  vec2 ends = max(vec2(0.0, point.z) - haze.y, 0.0) * haze.z;
  float mist = exp2(-min(ends.x, ends.y)) / (1.0 + 0.55 * abs(ends.y - ends.x));
  float depth = haze.x * length(point) * (0.8 + 0.7 * mist);
  return mix(clearSky(normalize(point), 0.0), light, exp2(-depth * vec3(2.0, 3.0, 5.0) / 3.0));
}

vec3 underWater(vec3 albedo, float sunny) {
  return albedo * (skylight + sunlight * sun.z * (0.3 + 0.7 * sunny));
}

// The slopes of ripples, and the spread of those that are too fine for a pixel to show.
vec3 ripplesAt(vec3 point) {
  vec2 place = finePlace(point.xy);
  vec2 slopes = noiseAt(place).gb + noiseAt(TURN * place * 4.0).gb;
  slopes += 0.6 * noiseAt(TURN * coarsePlace(point.xy) * 2.0).gb;
  return vec3(0.045 * slopes, 0.015 + 0.07 * smoothstep(0.0, 3.0, length(point) * lens.w));
}

vec3 waterLight(vec3 body, vec3 ray, vec3 ripples, float sunny) {
  vec3 normal = normalize(vec3(-ripples.xy, 1.0)), onward = reflect(ray, normal);
  float facing = max(-dot(ray, normal), 0.0) + 0.6 * ripples.z;
  float fresnel = 0.03 + 0.97 * pow(max(1.0 - facing, 1e-3), 5.0);
  vec3 halfway = sun - ray;
  vec2 off = halfway.xy / max(halfway.z, 1e-3) + ripples.xy;
  float width = 2.0 * ripples.z * ripples.z + 4e-4;
  float glitter = sunny * 0.05 / (width * pow(1.0 + dot(off, off) / width, 3.0));
  vec3 sky = 1.1 * clearSky(onward, length(vec2(onward.z, ripples.z)));
  return mix(body, sky + sunlight * min(glitter, 12.0), fresnel);
}

vec3 toneMapped(vec3 light) {
  light = max(light * haze.w, 0.0);
  vec3 level = light * (2.3 * light + 0.13) / (light * (2.25 * light + 0.6) + 0.33);
  vec3 encoded = 1.055 * pow(max(level, 0.0031308), vec3(1.0 / 2.4)) - 0.055;
  float dither = fract(dot(gl_FragCoord.xy, vec2(0.7548777, 0.5698403))) - 0.5;
  return min(encoded, 12.92 * level) + dither / 255.0;
}
#endif
