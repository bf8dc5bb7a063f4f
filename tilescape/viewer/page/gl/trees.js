// Draw stands of trees as instances.

import { FIELDS } from "../data/woods.js";
import { bufferOf, feed, meshOf, Residents } from "./resources.js";
import { SHAPES, treeModel } from "./tree-models.js";

/** @typedef {import("../data/woods.js").Stand} Stand */

/** The distances between which each model is used, in metres. */
const SPANS = [0, 70, 320, 1e9];

export class Trees {
  /** @type {Map<string, import("./resources.js").Mesh>} */
  #models = new Map();

  /** @param {import("./programs.js").Programs} programs */
  constructor(programs) {
    this.programs = programs;
    /** @type {Residents<WebGLBuffer>} */
    this.buffers = new Residents(0, (buffer) => programs.gl.deleteBuffer(buffer));
  }

  /**
   * @param {import("./scene.js").Shot} shot
   * @param {boolean} isShadow
   */
  draw({ view, stands, reach }, isShadow) {
    const { gl } = this.programs;
    const kinds = view.land.world.trees?.kinds ?? [];
    for (let coarseness = 0; coarseness < 3 && stands.length; coarseness++) {
      const span = SPANS.slice(coarseness, coarseness + 2);
      const program = this.programs.use("trees", isShadow ? "SHADOW" : !coarseness && "NEAR");
      program.set({ span, reach });
      for (const stand of stands.filter(
        (one) => one.distance < span[1] && (one.isSeen || isShadow),
      )) {
        const corner = [stand.west - view.eye[0], stand.north - view.eye[1], -view.eye[2]];
        const { trees, starts } = coarseness < 2 ? within(stand, corner, span) : stand;
        const buffer = this.buffers.get(trees, () => bufferOf(gl, trees));
        for (let kind = 0; kind + 1 < starts.length; kind++) {
          if (starts[kind + 1] === starts[kind]) continue;
          const model = this.#modelOf(kinds[kind], coarseness);
          program.set({ corner, foliage: (SHAPES[kinds[kind]] ?? SHAPES.broadleaf).colour });
          gl.bindVertexArray(model.array);
          gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
          feed(gl, 2, [4, 1], starts[kind]);
          gl.drawElementsInstanced(
            gl.TRIANGLES,
            model.count,
            gl.UNSIGNED_INT,
            0,
            starts[kind + 1] - starts[kind],
          );
        }
      }
    }
  }

  /**
   * @param {string} kind
   * @param {number} coarseness
   */
  #modelOf(kind, coarseness) {
    let mesh = this.#models.get(kind + coarseness);
    if (!mesh) {
      const { vertices, triangles } = treeModel(kind, coarseness);
      mesh = meshOf(this.programs.gl, vertices, [4, 3], triangles);
      this.#models.set(kind + coarseness, mesh);
    }
    return mesh;
  }

  sweep() {
    this.buffers.sweep();
  }
}

/**
 * Return a stand's trees at about some distances. The shader makes the exact cut.
 * @param {Stand} stand
 * @param {number[]} corner
 * @param {number[]} span
 */
function within({ trees, starts }, [east, north, up], [near, far]) {
  /** @type {number[]} */
  const kept = [];
  const ends = starts.slice(1).map((end, kind) => {
    for (let at = FIELDS * starts[kind]; at < FIELDS * end; at += FIELDS) {
      const [x, y, z] = [trees[at] + east, trees[at + 1] + north, trees[at + 2] + up];
      const away = Math.sqrt(x * x + y * y + z * z);
      if (away > near - 1 && away < far + 1) kept.push(...trees.subarray(at, at + FIELDS));
    }
    return kept.length / FIELDS;
  });
  return { trees: new Float32Array(kept), starts: [0, ...ends] };
}
