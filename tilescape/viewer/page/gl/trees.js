// Draw stands of trees as instances.

import { FIELDS, TALLEST } from "../data/woods.js";
import { dot } from "../views/camera.js";
import { meshOf, Residents, textureOf } from "./resources.js";
import { FLOATS_A_VERTEX, treeModel } from "./tree-models.js";

/**
 * @typedef {import("../data/world.js").Triple} Triple
 * @typedef {import("../data/woods.js").Stand} Stand
 * @typedef {import("./resources.js").Mesh & {copies: number}} Batch
 */

/** The distances between which each model is used, in metres. */
const SPANS = [0, 70, 380, 1e9];
// Further off, a tree's shadow would be smaller than a texel.
const SHADOW_REACH = 1000;
// An instance of only a few vertices wastes most of the time, so each holds several trees.
const VERTICES_AN_INSTANCE = 4096;

export class Trees {
  /** @type {Map<string, Batch>} */
  #batches = new Map();

  /** @param {import("./programs.js").Programs} programs */
  constructor(programs) {
    this.programs = programs;
    /** @type {Residents<WebGLTexture>} */
    this.textures = new Residents(0, (texture) => programs.gl.deleteTexture(texture));
  }

  /**
   * @param {import("./scene.js").Shot} shot
   * @param {boolean} isShadow
   */
  draw({ view, stands, reach }, isShadow) {
    const { gl } = this.programs;
    const kinds = view.land.world.trees?.kinds ?? [];
    const drawn = stands.filter((one) => (isShadow ? one.distance < SHADOW_REACH : one.isSeen));
    for (let coarseness = 0; coarseness < 3 && drawn.length; coarseness++) {
      const span = SPANS.slice(coarseness, coarseness + 2);
      const program = this.programs.use("trees", isShadow && "SHADOW");
      for (const stand of drawn.filter(({ distance }) => distance < span[1])) {
        const corner = [stand.west - view.eye[0], stand.north - view.eye[1], -view.eye[2]];
        const { trees, starts } =
          coarseness < 2 ? within(stand, corner, span, isShadow ? [] : view.sides) : stand;
        program.set({
          span,
          reach,
          corner,
          trees: this.textures.get(trees, () => listOf(gl, trees)),
        });
        for (const [n, { name, leaves, bark }] of kinds.entries()) {
          const count = starts[n + 1] - starts[n];
          if (!count) continue;
          const batch = this.#batchOf(name, coarseness);
          const [dark, pale] = leaves;
          program.set({ dark, pale, bark, batch: [starts[n], starts[n + 1], batch.copies] });
          gl.bindVertexArray(batch.array);
          const indices = (batch.count / batch.copies) * Math.min(count, batch.copies);
          gl.drawElementsInstanced(
            gl.TRIANGLES,
            indices,
            gl.UNSIGNED_INT,
            0,
            Math.ceil(count / batch.copies),
          );
        }
      }
    }
  }

  /**
   * @param {string} kind
   * @param {number} coarseness
   */
  #batchOf(kind, coarseness) {
    let batch = this.#batches.get(kind + coarseness);
    if (!batch) {
      const model = treeModel(kind, coarseness);
      const size = model.vertices.length / FLOATS_A_VERTEX;
      const copies = [...Array(Math.ceil(VERTICES_AN_INSTANCE / size)).keys()];
      const vertices = copies.flatMap((copy) =>
        model.vertices.flatMap((value, n) => ((n + 1) % FLOATS_A_VERTEX ? value : [value, copy])),
      );
      const triangles = copies.flatMap((copy) => model.triangles.map((at) => at + copy * size));
      batch = { ...meshOf(this.programs.gl, vertices, [4, 4], triangles), copies: copies.length };
      this.#batches.set(kind + coarseness, batch);
    }
    return batch;
  }

  sweep() {
    this.textures.sweep();
  }
}

/**
 * Return a texture with a tree in each texel.
 * @param {WebGL2RenderingContext} gl
 * @param {Float32Array} trees
 */
function listOf(gl, trees) {
  const side = Math.max(Math.ceil(Math.sqrt(trees.length / FIELDS)), 1);
  const texels = new Float32Array(FIELDS * side * side);
  texels.set(trees);
  return textureOf(gl, gl.RGBA32F, side, 1, texels);
}

/**
 * Return a stand's trees at about some distances, nearest first. The shader makes the exact cut.
 * @param {Stand} stand
 * @param {number[]} corner
 * @param {number[]} span
 * @param {Triple[]} sides Trees that are well outside any of these planes are left out.
 */
function within({ trees, starts }, [east, north, up], [near, far], sides) {
  /** @type {number[]} */
  const kept = [];
  const ends = starts.slice(1).map((end, kind) => {
    const found = [];
    for (let at = FIELDS * starts[kind]; at < FIELDS * end; at += FIELDS) {
      const [x, y, z] = [trees[at] + east, trees[at + 1] + north, trees[at + 2] + up];
      const away = Math.sqrt(x * x + y * y + z * z);
      if (away < near - 1 || away > far + 1) continue;
      if (sides.every((inward) => dot([x, y, z], inward) > -TALLEST)) found.push({ away, at });
    }
    for (const { at } of found.sort((a, b) => a.away - b.away))
      kept.push(...trees.subarray(at, at + FIELDS));
    return kept.length / FIELDS;
  });
  return { trees: new Float32Array(kept), starts: [0, ...ends] };
}
