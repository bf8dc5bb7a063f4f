// Instances of one kind of tree, whose model is one unit tall.

uniform vec2 span;  // Only the trees at these distances are drawn with this model.

#ifdef VERTEX
uniform vec3 corner;  // What the instances' positions count from.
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
uniform vec3 bark;
in vec3 point, normal, albedo;
in vec4 leaf;

void main() {
#ifndef SHADOW
  bool isBark = leaf.w <= 0.0;
  // On the plainest model, a broad grain stands for the boughs.
  bool isPlain = span.y > 1e6;
  vec2 place = (isPlain ? 0.025 : 0.2) * (leaf.xy + leaf.zz * vec2(1.2, -0.9));
  vec4 grain = noiseAt((isBark ? vec2(leaf.x + leaf.y, 0.08 * leaf.z) : place) + albedo.g * 99.0);
  grain *= isPlain ? 1.9 : 1.0;
  vec3 facing = normalize(normalize(normal) + 0.7 * grain.gbr);
  float open = isBark ? 0.7 : leaf.w;
  float sunny = sunlit(point + 0.3 * sun, facing) * (0.4 + 0.6 * open);
  vec3 colour = (isBark ? bark : albedo) * max(1.0 + 0.9 * grain.a, 0.2);
  vec3 light = lit(colour, facing, 0.55 + 0.65 * open, sunny);
  // Some light comes through the leaves.
  light += colour * sunlight * (0.06 + 0.08 * sunny);
  pixel = vec4(toneMapped(throughHaze(light, point)), 1.0);
#endif
}
#endif
