// Instances of one kind of tree, whose model is one unit tall.

#ifdef VERTEX
uniform vec3 corner;  // What the instances' positions count from.
uniform vec2 span;    // Only the trees at these distances are drawn with this model.
uniform float reach;  // All have thinned out and gone by this distance.
uniform vec3 dark, pale;
uniform highp sampler2D trees;
uniform vec3 batch;  // The first tree and the end of this kind, and the trees in an instance.
layout(location = 0) in vec4 vertex;  // Its position, and how open to the sky it is: 0 is bark.
layout(location = 1) in vec4 outward;  // Its normal, and which tree of the instance it is of.
out vec3 point, normal, albedo;
out vec4 leaf;  // The point in metres from the foot, and its openness.

void main() {
  int number = int(batch.x) + gl_InstanceID * int(batch.z) + int(outward.w);
  int side = textureSize(trees, 0).x, own = min(number, int(batch.y) - 1);
  vec4 tree = texelFetch(trees, ivec2(own % side, own / side), 0);
  float turn = 6.2831853 * fract(tree.w), height = own == number ? 0.2 * floor(tree.w) : 0.0;
  vec3 foot = corner + tree.xyz, luck = fract(sin(tree.x * 1.7 + tree.y * vec3(3.1, 5.3, 7.9)) * 97.0);
  float away = length(foot), last = reach * (0.55 + 0.45 * luck.x);
  float size = away < span.x || away >= span.y ? 0.0 : height;
  size *= 1.0 - smoothstep(0.85 * last, last, away);
  mat3 turned = mat3(cos(turn), -sin(turn), 0.0, sin(turn), cos(turn), 0.0, 0.0, 0.0, 1.0);
  leaf = vec4(turned * (vertex.xyz * vec3(vec2(0.85 + 0.35 * luck.y), 1.0)) * size, vertex.w);
  point = foot + leaf.xyz;
  normal = turned * outward.xyz;
  albedo = mix(dark, pale, luck.z * luck.z * (0.5 + 0.5 * vertex.w));
  gl_Position = projected(point);
}
#endif

#ifdef FRAGMENT
in vec3 point, normal, albedo;
in vec4 leaf;
uniform vec3 bark;

void main() {
#ifndef SHADOW
  vec3 facing = normalize(normal), side = abs(facing);
  vec2 flat_ = side.z > max(side.x, side.y) ? leaf.xy : side.x > side.y ? leaf.yz : leaf.xz;
  bool isBark = leaf.w <= 0.0;
  vec4 clumps = noiseAt(flat_ * (isBark ? vec2(0.9, 0.08) : vec2(0.16)) + albedo.g * 99.0);
#ifdef NEAR
  // Leaves thin out toward the outline.
  float outline = 1.0 - abs(dot(facing, normalize(point)));
  if (!isBark && clumps.a + 0.62 < 0.85 * outline * outline + 0.25 * leaf.w) discard;
#endif
  vec3 bumped = normalize(facing + vec3(clumps.gb, clumps.r) * (isBark ? 0.3 : 0.9));
  float open = isBark ? 0.6 : leaf.w;
  float sunny = sunlit(point + 0.5 * sun, facing) * (0.4 + 0.6 * open);
  vec3 colour = (isBark ? bark : albedo) * (1.0 + 0.9 * clumps.a);
  vec3 light = lit(colour, bumped, 0.35 + 0.75 * open, sunny);
  // Some light comes through the leaves.
  if (!isBark) light += colour * sunlight * (0.035 + 0.1 * sunny);
  pixel = vec4(toneMapped(throughHaze(light, point)), 1.0);
#endif
}
#endif
