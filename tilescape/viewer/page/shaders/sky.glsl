// All that lies behind the land: the sky, its clouds, and the sea beyond the world's edges.

#ifdef VERTEX
out vec3 toward;

void main() {
  vec2 corner = vec2(gl_VertexID & 1, gl_VertexID >> 1) * 4.0 - 1.0;
  toward = axes * vec3(corner / lens.xy, 1.0);
  gl_Position = vec4(corner, 1.0, 1.0);
}
#endif

#ifdef FRAGMENT
uniform vec3 backdrop;  // The sea's height, the dip of the horizon as a sine, and the cloud cover.
in vec3 toward;

float cloudAt(vec2 place) {
  return noiseAt(place).r + 0.3 * noiseAt(TURN * place * 2.0).a;
}

vec3 withClouds(vec3 sky, vec3 ray) {
  vec2 place = 0.075 * ray.xy / (max(ray.z, 0.0) + 0.06);
  float thick = cloudAt(place) + 1.2 * (backdrop.z - 0.56);
  float sunward = cloudAt(place + 0.006 * sun.xy) + 1.2 * (backdrop.z - 0.56);
  float bright = clamp(0.75 + 1.6 * (thick - sunward) - 1.1 * thick, 0.1, 1.0);
  vec3 cloud = 0.75 * skylight + 0.19 * sunlight * bright;
  float shown = smoothstep(0.0, 0.22, thick) * smoothstep(0.0, 0.14, ray.z);
  return mix(sky, cloud, 0.92 * shown * min(20.0 * backdrop.z, 1.0));
}

void main() {
  vec3 ray = normalize(toward), lifted = normalize(ray + vec3(0.0, 0.0, backdrop.y));
  vec3 light = clearSky(ray, lifted.z);
  light += sunlight * 8.0 * smoothstep(0.99985, 0.99995, dot(ray, sun));
  light = withClouds(light, lifted);
  vec3 at = ray * (max(backdrop.x, -1e9) / min(ray.z, -1e-4));
  vec3 sea = waterLight(underWater(DEEP, 1.0), ray, ripplesAt(at), 1.0);
  if (ray.z < 0.0 && backdrop.x > -1e20) light = throughHaze(sea, at);
  pixel = vec4(toneMapped(light), 1.0);
}
#endif
