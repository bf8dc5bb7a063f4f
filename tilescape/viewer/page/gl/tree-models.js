// Models of trees, one unit tall, at three levels of detail. They have no see-through textures, so
// the depth test alone spares the shading of all that a wood hides.

import { along, axesOf } from "../views/camera.js";
import { chance } from "./noise.js";
import { latticeTriangles } from "./resources.js";

/**
 * @typedef {import("../data/world.js").Triple} Triple
 * @typedef {[radius: number, height: number, openness: number]} Ring An openness of 0 is bark.
 * @typedef {{radius: number, base: number}} Shape A crown, and where it starts.
 */

/** @type {Record<string, Shape>} */
const SHAPES = {
  conifer: { radius: 0.16, base: 0.16 },
  broadleaf: { radius: 0.27, base: 0.26 },
  shrub: { radius: 0.55, base: -0.05 },
  acacia: { radius: 0.55, base: 0.72 },
  tropical: { radius: 0.26, base: 0.56 },
};
const GOLDEN_ANGLE = 137.5;
export const FLOATS_A_VERTEX = 7;

class Model {
  /** @type {number[]} A position, its openness to the sky, and a normal. */
  vertices = [];
  /** @type {number[]} */
  triangles = [];
  #draws = 0;

  /** Return the next number from -1 to 1. */
  dice() {
    return 2 * chance(this.#draws++) - 1;
  }

  /**
   * Add a ragged surface of revolution.
   * @param {Ring[]} rings From the top down.
   * @param {number} sides
   * @param {number} ragged
   */
  lathe(rings, sides, ragged) {
    const first = this.vertices.length / FLOATS_A_VERTEX;
    for (const [n, [radius, z, openness]] of rings.entries()) {
      const [above, below] = [rings[n - 1] ?? rings[n], rings[n + 1] ?? rings[n]];
      const tilt = (Math.atan2(below[0] - above[0], above[1] - below[1]) * 180) / Math.PI;
      const reaches = Array.from({ length: sides }, () => radius * (1 + ragged * this.dice()));
      for (let side = 0; side <= sides; side++) {
        const [bearing, reach] = [(360 * side) / sides + first, reaches[side % sides]];
        const point = along([0, 0, z + radius - reach], axesOf(bearing, 0).ahead, reach);
        this.vertices.push(...point, openness, ...axesOf(bearing, tilt).ahead);
      }
    }
    this.triangles.push(...latticeTriangles(first, sides + 1, rings.length));
  }

  /**
   * Add a triangle of foliage, which is lit as the part of the crown that it lies in.
   * @param {Triple[]} corners
   * @param {number[]} openness Of each corner.
   * @param {Triple} normal
   */
  spray(corners, openness, normal) {
    for (const [n, corner] of corners.entries()) {
      this.triangles.push(this.vertices.length / FLOATS_A_VERTEX);
      this.vertices.push(...corner, openness[n], ...normal);
    }
  }
}

/**
 * @param {string} kind
 * @param {number} coarseness 0, 1 or 2.
 */
export function treeModel(kind, coarseness) {
  const [model, shape] = [new Model(), SHAPES[kind] ?? SHAPES.broadleaf];
  (kind === "conifer" ? addBoughs : addLeaves)(model, shape, coarseness);
  if (coarseness < 2 && shape.base > 0) {
    /** @type {Ring[]} */
    const trunk = [
      [0.002, 0.9, 0],
      [0.011, 0.05, 0],
      [0.018, -0.08, 0],
    ];
    model.lathe(trunk, coarseness ? 3 : 7, 0);
  }
  return model;
}

/**
 * @param {Model} model
 * @param {Shape} shape
 * @param {number} coarseness
 */
function addBoughs(model, { radius, base }, coarseness) {
  const [count, sprays, width, core] = [
    [120, 5, 0.1, 0.22],
    [44, 1, 0.7, 0.6],
    [0, 0, 0, 0.85],
  ][coarseness];
  for (let n = 0; n < count; n++) {
    const share = (n + 0.5) / count;
    const length = radius * (0.08 + share ** 0.8) * (1 + 0.25 * model.dice());
    const [bearing, droop] = [GOLDEN_ANGLE * n, 10 - 42 * share + 9 * model.dice()];
    const start = /** @type {Triple} */ ([0, 0, 0.98 - (0.94 - base) * share ** 1.15]);
    for (let spray = 0; spray < sprays; spray++) {
      // After the bough's own tip, sprays go to its left and its right in turn.
      const out = 0.22 * Math.ceil(spray / 2);
      const foot = along(start, axesOf(bearing, droop).ahead, out * length);
      const { ahead, right, up } = axesOf(
        bearing + (spray && (-1) ** spray * 36),
        droop - 9 * spray,
      );
      const side = along(right, up, 0.9 * model.dice());
      const tip = along(foot, ahead, (spray ? 0.55 : 1) * length);
      const corners = [
        tip,
        ...[-1, 1].map((way) => along(foot, side, way * width * (length + 0.02))),
      ];
      const open = 1 - 0.45 * share;
      model.spray(corners, [open, 0.5 * open, 0.5 * open], axesOf(bearing, 35).ahead);
    }
  }
  model.lathe(
    [
      [0, 1, 1],
      [core * radius, coarseness ? base : base + 0.1, 0.25],
    ],
    5,
    0.2,
  );
}

/**
 * @param {Model} model
 * @param {Shape} shape
 * @param {number} coarseness
 */
function addLeaves(model, { radius, base }, coarseness) {
  const [middle, rise] = [(1 + base) / 2, (1 - base) / 2];
  const [clumps, leaves, size, core] = [
    [36, 48, 0.1, 0.5],
    [20, 4, 0.33, 0.72],
    [0, 0, 0, 1],
  ][coarseness];
  /** @param {Triple} point In a ball of radius 1. @returns {Triple} */
  const inCrown = ([x, y, z]) => [radius * x, radius * y, middle + rise * z];
  /** @returns {Triple} */
  const anyWay = () => axesOf(180 * model.dice(), 70 * model.dice()).ahead;
  for (let n = 0; n < clumps; n++) {
    const up = 1 - (1.75 * (n + 0.5)) / clumps;
    const { ahead: outward } = axesOf(GOLDEN_ANGLE * n, (Math.asin(up) * 180) / Math.PI);
    const centre = along([0, 0, 0], outward, 0.76 + 0.16 * model.dice());
    for (let leaf = 0; leaf < leaves; leaf++) {
      const offset = anyWay();
      const point = along(centre, offset, 0.2 + 0.08 * model.dice());
      const corners = [0, 1, 2].map(() => inCrown(along(point, anyWay(), size)));
      model.spray(
        corners,
        Array(3).fill(0.68 + 0.2 * up + 0.12 * offset[2]),
        along(outward, offset, 0.8),
      );
    }
  }
  const rings = [
    [0, 1],
    [0.85, 0.5],
    [0.85, -0.5],
    [0, -1],
  ].slice(0, clumps ? 4 : 3);
  const open = clumps ? 0.5 : 1;
  model.lathe(
    rings.map(([out, up]) => [
      core * radius * out,
      middle + core * rise * up,
      open * (0.6 + 0.4 * up),
    ]),
    5,
    0.15,
  );
}
