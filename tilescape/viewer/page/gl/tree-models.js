// Models of trees, one unit tall, at three levels of detail.

import { chance } from "./noise.js";
import { latticeTriangles } from "./resources.js";

/**
 * @typedef {import("../data/world.js").Triple} Triple
 * @typedef {[radius: number, height: number, openness: number]} Ring An openness of 0 is bark.
 * @typedef {{radius: number, base: number}} Shape A crown, and where it starts.
 */

/** @type {Record<string, Shape>} */
const SHAPES = {
  conifer: { radius: 0.17, base: 0.14 },
  broadleaf: { radius: 0.27, base: 0.24 },
  shrub: { radius: 0.55, base: -0.1 },
  acacia: { radius: 0.58, base: 0.66 },
  tropical: { radius: 0.28, base: 0.48 },
};

export const FLOATS_A_VERTEX = 7;

class Model {
  /** @type {number[]} A position, its openness and a normal. */
  vertices = [];
  /** @type {number[]} */
  triangles = [];

  /**
   * Add a ragged surface of revolution.
   * @param {Ring[]} rings From the top down.
   * @param {number} sides
   * @param {number} ragged
   * @param {[number, number]} [centre]
   */
  lathe(rings, sides, ragged, [x, y] = [0, 0]) {
    const first = this.vertices.length / FLOATS_A_VERTEX;
    for (const [n, [radius, z, openness]] of rings.entries()) {
      const [above, below] = [rings[n - 1] ?? rings[n], rings[n + 1] ?? rings[n]];
      const [outward, up] = [above[1] - below[1], below[0] - above[0]];
      const length = Math.hypot(outward, up);
      for (let side = 0; side <= sides; side++) {
        const key = 2 * (first + n * sides + (side % sides));
        const angle = (2 * Math.PI * side) / sides + first;
        const [east, north] = [Math.cos(angle), Math.sin(angle)];
        const reach = radius * (1 + ragged * (2 * chance(key) - 1));
        const droop = radius * ragged * (chance(key + 1) - 0.5);
        this.vertices.push(x + east * reach, y + north * reach, z + droop, openness);
        this.vertices.push((east * outward) / length, (north * outward) / length, up / length);
      }
    }
    this.triangles.push(...latticeTriangles(first, sides + 1, rings.length));
  }

  /**
   * Add a clump of leaves.
   * @param {Triple} centre
   * @param {number} radius
   * @param {number} rise Half of its height.
   * @param {number} steps From its top to its bottom.
   * @param {number} openness At its top.
   */
  clump([x, y, z], radius, rise, steps, openness) {
    const rings = Array.from({ length: steps + 1 }, (_, n) => {
      const [up, out] = [Math.cos((Math.PI * n) / steps), Math.sin((Math.PI * n) / steps)];
      return /** @type {Ring} */ ([radius * out, z + rise * up, openness * (0.65 + 0.35 * up)]);
    });
    this.lathe(rings, steps + 1, 0.16, [x, y]);
  }
}

/**
 * @param {string} kind
 * @param {number} coarseness 0, 1 or 2.
 */
export function treeModel(kind, coarseness) {
  const [model, shape] = [new Model(), SHAPES[kind] ?? SHAPES.broadleaf];
  if (coarseness < 2 && shape.base > 0) {
    const rings = /** @type {Ring[]} */ ([
      [0.004, 0.8, 0],
      [0.012, 0.06, 0],
      [0.02, -0.08, 0],
    ]);
    model.lathe(rings, coarseness ? 3 : 7, 0);
  }
  (kind === "conifer" ? addTiers : addClumps)(model, shape, coarseness);
  return model;
}

/**
 * @param {Model} model
 * @param {Shape} shape
 * @param {number} coarseness
 */
function addTiers(model, { radius, base }, coarseness) {
  const [tiers, sides] = [
    [13, 16],
    [4, 6],
    [1, 5],
  ][coarseness];
  const step = (1 - base) / tiers;
  for (let tier = 0; tier < tiers; tier++) {
    const [share, z] = [(tier + 1) / tiers, 1 - (tier + 1) * step];
    const top = /** @type {Ring} */ ([0, Math.min(z + 2.2 * step, 1), tier ? 0.15 : 1]);
    const rim = /** @type {Ring} */ ([
      radius * share ** 0.85,
      z,
      tiers > 1 ? 1 - 0.4 * share : 0.3,
    ]);
    model.lathe([top, rim], sides, coarseness ? 0.2 : 0.42);
  }
}

/**
 * @param {Model} model
 * @param {Shape} shape
 * @param {number} coarseness
 */
function addClumps(model, { radius, base }, coarseness) {
  const [middle, rise] = [(1 + base) / 2, (1 - base) / 2];
  const [count, core, size] = [
    [22, 0.6, 0.38],
    [4, 0.8, 0.6],
    [0, 1, 0],
  ][coarseness];
  model.clump([0, 0, middle], core * radius, core * rise, 3, count ? 0.4 + 0.6 * coarseness : 1);
  for (let n = 0; n < count; n++) {
    // A spiral of golden angles spreads them evenly over the crown.
    const up = 1 - (1.7 * (n + 0.5)) / count;
    const out = (1 - size) * radius * Math.sqrt(1 - up * up) * (0.9 + 0.4 * chance(n));
    const own = size * (0.8 + 0.4 * chance(n + count));
    const centre = [
      out * Math.cos(2.4 * n),
      out * Math.sin(2.4 * n),
      middle + (1 - size) * rise * up,
    ];
    model.clump(
      /** @type {Triple} */ (centre),
      own * radius,
      0.8 * own * rise,
      4 - coarseness,
      0.8 + 0.2 * up,
    );
  }
}
