// One patch of a tile. `place` counts cells east and south of the tile's corner.

uniform vec4 tile;    // Its north-west corner, and its cell.
uniform vec4 world;   // The west, north, east and south edges, as places.
uniform vec3 levels;  // The sea's height, that of the foot of the world's sides, and the relief.

#ifdef VERTEX
uniform highp sampler2D heights;
uniform vec4 square;  // The patch's corner and side, and the cells between two vertices.
uniform float skirt;
layout(location = 0) in vec3 vertex;  // Steps across and down, and 1 at the foot of the skirt.
out vec3 point, place;

float heightAt(vec2 at) {
  vec2 cell = at + float(HALO) - 0.5, t = fract(cell), s = 1.0 - t;
  ivec2 first = ivec2(cell) - 1;
  if (t == vec2(0.0)) return texelFetch(heights, first + 1, 0).r;
  mat4x2 weights = mat4x2(
    -0.5 * t * s * s, 1.0 + t * t * (1.5 * t - 2.5), 1.0 + s * s * (1.5 * s - 2.5), -0.5 * s * t * t);
  float base = texelFetch(heights, first + 1, 0).r, sum = 0.0;
  for (int j = 0; j < 4; j++)
    for (int i = 0; i < 4; i++)
      sum += weights[i].x * weights[j].y * (texelFetch(heights, first + ivec2(i, j), 0).r - base);
  return base + sum;
}

void main() {
  // Vertices lie on the centres of cells, but for those on the patch's edges.
  vec2 offset = square.w < 1.0 ? vertex.xy * square.w : (vertex.xy - 1.0) * square.w + 0.5;
  vec2 at = min(square.xy + clamp(offset, 0.0, square.z), world.zw);
  // The sea is drawn on its bed, which is raised so that it lies where the surface is seen.
  float z = max(heightAt(at) + tile.z, levels.x - 0.25 * tile.w);
  // A skirt hangs from each edge, and hides any gap to a neighbour of another level.
  bool isSide = vertex.z > 0.0 && (any(equal(at, world.xy)) || any(equal(at, world.zw)));
  z = isSide ? min(levels.y, z) : max(z - vertex.z * skirt, min(levels.y, z));
  point = vec3(tile.xy + vec2(at.x, -at.y) * tile.w, z);
  place = vec3(at, isSide);
  gl_Position = projected(point);
}
#endif

#ifdef FRAGMENT
uniform sampler2D colours, relief, water, drape;
uniform bool isRefined, hasTrees, isDraped, isDamaged;
in vec3 point, place;

const vec3 SILTY = vec3(0.045, 0.085, 0.080), FOAM = vec3(0.52, 0.60, 0.64);

vec2 texelOf(vec2 at) { return (at + float(HALO)) / float(TILE + 2 * HALO); }

#ifndef SHADOW
struct Ground {
  vec3 albedo, normal;
  float openness;
};

// Noise frays the edges between cells, and stands for what is finer than they are.
Ground groundAt(vec4 shape, float footprint) {
  vec2 coarse = coarsePlace(point.xy), fine = finePlace(point.xy);
  vec4 broad = noiseAt(coarse * 4.0), grain = noiseAt(TURN * coarse * 4.0);
  vec4 tufts = noiseAt(fine * 8.0), blades = noiseAt(TURN * fine * 32.0);
  float slope = length(shape.xy), frayed = min(periods.y / (256.0 * tile.w), 1.0);
  vec2 wobble = clamp(0.9 * frayed * (grain.ra + tufts.ra * min(1.0 / tile.w, 1.0)), -0.7, 0.7);
  vec4 cover = texture(colours, texelOf(place.xy + wobble));

  float isPale = smoothstep(0.25, 0.6, cover.g);
  float isGreen = smoothstep(1.0, 1.3, cover.g / (0.5 * (cover.r + cover.b) + 1e-3));
  float isWood = isGreen * (1.0 - smoothstep(0.04, 0.075, cover.g));
  float rough = (1.0 - 0.75 * isPale), near = 1.0 - smoothstep(0.3, 3.0, footprint);
  float tone = (0.14 + 0.3 * isWood) * (broad.a + grain.a) + 0.3 * tufts.a + 0.5 * blades.a;
  vec3 tint = 1.0 + isGreen * (0.22 * tufts.r + 0.2 * blades.r) * vec3(1.0, 0.2, -0.2);
  float bumps = (0.04 + 0.22 * min(slope, 1.0) + 0.25 * isWood) * (isRefined ? 0.5 : 1.0);
  vec2 tilt = bumps * (broad.gb + grain.gb * TURN * 0.45);
  tilt += near * (0.1 + 0.25 * min(slope, 1.0)) * (tufts.gb + blades.gb * TURN * 0.45);
  // The colour of woods is their canopy's. Among the trunks, the ground is paler litter.
  float litter = hasTrees ? isWood * (1.0 - smoothstep(40.0, 250.0, length(point))) : 0.0;
  tint *= mix(vec3(1.0), vec3(3.2, 2.0, 1.7), litter);
  vec3 albedo = cover.rgb * tint * max(1.0 + rough * tone, 0.3);
  return Ground(albedo, normalize(vec3(-shape.xy - rough * tilt, 1.0)), cover.a);
}

vec3 seaAlbedo(float depth, vec3 bed) {
  // Beyond the world the sea is deep, so it deepens toward the edges.
  vec2 inward = min(place.xy - world.xy, world.zw - place.xy) / (world.zw - world.xy);
  float shallow = smoothstep(0.0, 0.08, min(inward.x, inward.y)), share = 50.0 * depth / levels.z;
  vec3 albedo = mix(DEEP, SHALLOW, shallow / (1.0 + share * share));
  return mix(albedo, bed * WET, shallow * exp2(-1.6 * depth) * (1.0 - smoothstep(4.0, 12.0, tile.w)));
}

vec3 lightOf(vec4 fresh, vec4 shape, vec3 normal) {
  vec3 ray = normalize(point);
  float footprint = length(point) * lens.w, depth = -shape.z;
  Ground ground = groundAt(shape, footprint);
  float sea = smoothstep(-0.5, 0.5, depth / max(fwidth(depth), 1e-5));
  vec3 at = depth > 0.0 && ray.z < 0.0 && levels.x < 0.0 ? ray * (levels.x / ray.z) : point;
  vec3 ripples = ripplesAt(at);
  float sunny = sunlit(at, depth > 0.0 ? vec3(0.0, 0.0, 1.0) : normal);
  vec3 light = lit(ground.albedo, ground.normal, ground.openness, sunny);

  // A bank is sharp from near by. From afar a thin river is a share of the pixel.
  float edge = min(0.04 + 0.3 * footprint / tile.w, 0.42);
  float wet = smoothstep(0.45 - edge, 0.45 + edge, fresh.r);
  if (wet + sea > 0.0) {
    vec3 lake = mix(SILTY, mix(SHALLOW, DEEP, 0.8), smoothstep(0.0, 0.5, fresh.g));
    float clarity = isRefined ? exp2(-12.8 * fresh.g / (1.001 - fresh.g)) : 0.0;
    vec3 body = mix(underWater(lake, sunny), light * WET, clarity);
    body = mix(body, underWater(seaAlbedo(max(depth, 0.0), ground.albedo), sunny), sea);
    vec3 surface = waterLight(body, ray, ripples, sunny);
    // Water in the shade mostly mirrors what shades it.
    surface = mix(surface, body, 0.55 * (1.0 - sunny));
    float foam = 0.7 * fresh.b * clamp(2.0 * length(shape.xy) - 0.3, 0.0, 1.0) * (1.0 - sea);
    light = mix(light, mix(surface, lit(FOAM, ground.normal, 1.0, sunny), foam), max(wet, sea));
  }
  if (place.z > 0.0 && point.z > levels.x) return throughHaze(0.11 * skylight, point);
  if (place.z > 0.0 && ray.z < 0.0) {
    at = ray * (levels.x / ray.z);
    light = waterLight(underWater(DEEP, 1.0), ray, ripples, 1.0);
  }
  return throughHaze(light, at);
}
#endif

void main() {
  vec2 texel = texelOf(place.xy);
  vec4 fresh = texture(water, texel);
#ifndef SHADOW
  vec4 shape = texture(relief, texel);
  vec3 normal = normalize(vec3(-shape.xy, 1.0));
  vec3 colour = toneMapped(lightOf(fresh, shape, normal));
  if (isDraped) {
    // No haze or tone curve, so that the colours are the legend's.
    vec4 value = texture(drape, clamp(place.xy, vec2(0.0), world.zw - 0.01) / float(TILE));
    float shade = min(max(dot(normal, sun), 0.0) / sun.z, 1.3) * sunlit(point, normal);
    colour = mix(colour, value.rgb * (0.58 + 0.42 * shade), place.z > 0.0 ? 0.0 : value.a);
  }
  float stripe = step(0.5, fract((gl_FragCoord.x + gl_FragCoord.y) / 16.0));
  pixel = vec4(isDamaged ? mix(colour, vec3(0.9, 0.1, 0.1), 0.6 + 0.3 * stripe) : colour, 1.0);
#endif
#ifdef VOIDS
  if (fresh.a > 0.5) discard;
#endif
}
#endif
