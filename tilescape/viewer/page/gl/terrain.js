// Draw the land's patches.

import { cellsInto } from "../data/land.js";
import { riseAt, SIDE, TILE } from "../data/tiles.js";
import { latticeTriangles, meshOf, Residents, setParameters, textureOf } from "./resources.js";

/**
 * @typedef {import("../data/land.js").Patch} Patch
 * @typedef {Record<"heights" | "colours" | "relief" | "water", WebGLTexture>} Textures
 */

// Any more, and the smallest would reach past the halo.
const MIPMAPS = 3;
// A triangle may be this many times as wide as the cells that a view needs.
const TRIANGLE = 1.5;
const SEA_DEPTHS = 60000;

export class Terrain {
  /** @type {Map<number, import("./resources.js").Mesh>} */
  #meshes = new Map();

  /** @param {import("./programs.js").Programs} programs */
  constructor(programs) {
    const { gl } = programs;
    this.programs = programs;
    /** @type {Residents<Textures>} */
    this.grounds = new Residents(100, (textures) => {
      for (const texture of Object.values(textures)) gl.deleteTexture(texture);
    });
    /** @type {Residents<WebGLTexture>} */
    this.drapes = new Residents(50, (texture) => gl.deleteTexture(texture));
  }

  /**
   * @param {import("./scene.js").Shot} shot
   * @param {boolean} isShadow
   */
  draw(shot, isShadow) {
    const { view } = shot;
    const { world } = view.land;
    const patches = view.land.patches.filter(({ isSeen }) => isSeen || isShadow);
    // Drawn from the front, what is hidden is never shaded.
    patches.sort((a, b) => a.cell - b.cell);
    const { relief } = world;
    const foot = Math.max(world.lowest, world.sea ?? -Infinity) - 0.2 * relief;
    const levels = [(world.sea ?? -1e30) - view.eye[2], foot - view.eye[2], relief];
    const { gl } = this.programs;
    if (!isShadow) gl.enable(gl.CULL_FACE);
    for (const hasVoids of [false, true]) {
      const own = patches.filter(({ tile }) => tile.ground.hasVoids === hasVoids);
      if (!own.length) continue;
      const program = this.programs.use("terrain", isShadow && "SHADOW", hasVoids && "VOIDS");
      program.set({ levels, hasTrees: shot.stands.length > 0 });
      for (const patch of own) this.#drawPatch(program, shot, patch);
    }
    gl.disable(gl.CULL_FACE);
  }

  /**
   * @param {ReturnType<import("./programs.js").Programs["use"]>} program
   * @param {import("./scene.js").Shot} shot
   * @param {Patch} patch
   */
  #drawPatch(program, { view, drapes }, patch) {
    const { gl } = this.programs;
    const { tile, isDamaged } = patch;
    const { world } = view.land;
    const textures = this.grounds.get(tile.ground, () => texturesOf(gl, tile, world.sea));
    const pixels = drapes.get(tile.ground);
    const cells = patch.side / tile.cell;
    const fitting = 2 ** Math.round(Math.log2((TRIANGLE * patch.cell) / tile.cell));
    const stride = Math.min(Math.max(fitting, 0.25), 4, cells);
    const [west, north] = [-tile.column * TILE, -tile.row * TILE];
    program.set({
      ...textures,
      drape: pixels ? this.drapes.get(pixels, () => drapeOf(gl, pixels)) : textures.colours,
      isDraped: !!pixels,
      isDamaged,
      isRefined: tile.ground.isRefined,
      tile: [tile.west - view.eye[0], tile.north - view.eye[1], -view.eye[2], tile.cell],
      world: [
        west,
        north,
        west + world.columns / 2 ** tile.level,
        north + world.rows / 2 ** tile.level,
      ],
      square: [
        ...cellsInto(tile, patch.west, patch.north).map((at) => Math.round(at / cells) * cells),
        cells,
        stride,
      ],
      // A long skirt would show through a hole.
      skirt: (patch.high - patch.low + 4 * tile.cell) / (tile.ground.hasVoids ? 6 : 1),
    });
    const mesh = this.#meshOf(cells / stride + 1);
    gl.bindVertexArray(mesh.array);
    gl.drawElements(gl.TRIANGLES, mesh.count, gl.UNSIGNED_INT, 0);
  }

  /**
   * Return a square of quads, with a ring of them around it for the skirt.
   * @param {number} quads
   */
  #meshOf(quads) {
    let mesh = this.#meshes.get(quads);
    if (!mesh) {
      const vertices = [];
      for (let down = -1; down <= quads + 1; down++) {
        for (let across = -1; across <= quads + 1; across++) {
          vertices.push(
            across,
            down,
            Number(Math.min(across, down) < 0 || Math.max(across, down) > quads),
          );
        }
      }
      mesh = meshOf(this.programs.gl, vertices, [3], latticeTriangles(0, quads + 3, quads + 3));
      this.#meshes.set(quads, mesh);
    }
    return mesh;
  }

  sweep() {
    this.grounds.sweep();
    this.drapes.sweep();
  }
}

/**
 * @param {WebGL2RenderingContext} gl
 * @param {import("../data/land.js").Tile} tile
 * @param {number | null} sea
 * @returns {Textures}
 */
function texturesOf(gl, { ground, cell }, sea) {
  const relief = new Float32Array(4 * SIDE * SIDE);
  /** @param {number} cell */
  const inner = (cell) => Math.min(Math.max(cell, 2), SIDE - 3);
  for (let at = 0; at < SIDE * SIDE; at++) {
    const [east, north] = riseAt(
      ground.heights,
      inner(Math.floor(at / SIDE)) * SIDE + inner(at % SIDE),
    );
    const above = ground.heights[at] - (sea ?? -Infinity);
    relief[4 * at] = east / cell;
    relief[4 * at + 1] = north / cell;
    relief[4 * at + 2] = Math.min(Math.max(above, -SEA_DEPTHS), SEA_DEPTHS);
  }
  // Half floats can be filtered on any card, but they have mipmaps only where they can be drawn to.
  const canShrink =
    gl.getExtension("EXT_color_buffer_float") ?? gl.getExtension("EXT_color_buffer_half_float");
  const slopes = textureOf(gl, gl.RGBA16F, SIDE, canShrink ? MIPMAPS : 1, relief);
  if (!canShrink) setParameters(gl, gl.LINEAR, gl.TEXTURE_MIN_FILTER, gl.TEXTURE_MAG_FILTER);
  return {
    relief: slopes,
    heights: textureOf(gl, gl.R32F, SIDE, 1, ground.heights),
    colours: textureOf(gl, gl.SRGB8_ALPHA8, SIDE, MIPMAPS, ground.colours),
    water: textureOf(gl, gl.RGBA8, SIDE, MIPMAPS, ground.water),
  };
}

/**
 * @param {WebGL2RenderingContext} gl
 * @param {Uint8Array} pixels
 */
function drapeOf(gl, pixels) {
  const texture = textureOf(gl, gl.RGBA8, TILE, MIPMAPS, pixels);
  // From near by, each cell shows its own value.
  setParameters(gl, gl.NEAREST, gl.TEXTURE_MAG_FILTER);
  return texture;
}
