// What state.json says of a world, and how its changes are followed.

/**
 * @typedef {[number, number, number]} Triple
 *
 * @typedef {object} Cells A grid, with row 0 at the north.
 * @property {number} west
 * @property {number} north
 * @property {number} cell The side of a cell, in metres.
 * @property {number} columns
 * @property {number} rows
 *
 * @typedef {{name: string, units: string, description: string, dtype: string}} Layer
 * @typedef {{name: string, leaves: [Triple, Triple], bark: Triple}} TreeKind In linear RGB.
 * @typedef {Record<"sunlight" | "skylight" | "zenith" | "horizon", Triple>} Sky
 *
 * @typedef {object} Subject What the copied commands act on.
 * @property {string} before A command that must run first, with its `&&`, or else nothing.
 * @property {string} store Quoted for a shell.
 * @property {string} stem A start for the names of new files.
 * @property {Cells} grid
 * @property {boolean} isRefinable
 *
 * @typedef {object} Facts
 * @property {string} version It changes whenever any tile does.
 * @property {number} finest Level L has cells 2^L times as wide. Those below 0 are refined.
 * @property {number} coarsest
 * @property {number} lowest
 * @property {number} typical
 * @property {number} highest
 * @property {number} relief The range of heights over which mist and the sea's colours are spread.
 * @property {number | null} sea
 * @property {Layer[]} layers
 * @property {{side: number, kinds: TreeKind[]} | null} trees
 * @property {import("../views/camera.js").Camera} camera
 * @property {Record<"azimuth" | "elevation" | "haze" | "exposure" | "clouds" | "angle", number>} look
 * @property {Sky[]} skies For each whole degree of the sun's elevation, from 1.
 * @property {Subject} subject
 *
 * @typedef {Cells & Facts} World
 *
 * @typedef {object} State
 * @property {string} name
 * @property {World | null} world
 * @property {string} [serial] Only a server has one. It changes with the state.
 * @property {boolean} [isPreview]
 * @property {boolean} [isWorking] Whether a sharper or newer world is on its way.
 * @property {string | null} [error]
 */

const RETRY_MILLISECONDS = 2000;

/**
 * Report the state now, and again each time that a server changes it.
 * @param {(state: State) => void} report
 */
export async function follow(report) {
  /** @type {State} */
  let state = { name: "tilescape", world: null, serial: "" };
  while (state.serial !== undefined) {
    try {
      const response = await fetch(`state.json?after=${state.serial}`, { cache: "no-cache" });
      state = await response.json();
    } catch {
      state = { ...state, serial: "", isWorking: false, error: "The server does not answer." };
    }
    report(state);
    if (state.serial === "") await new Promise((done) => setTimeout(done, RETRY_MILLISECONDS));
  }
}

/**
 * Return the address of one of a world's files.
 * @param {World} world
 * @param {(string | number)[]} parts
 */
export function addressOf(world, ...parts) {
  const suffix = typeof parts.at(-1) === "number" ? ".bin" : "";
  return `${parts.map(encodeURIComponent).join("/")}${suffix}?v=${world.version}`;
}

/** @param {Cells} grid */
export function diagonalOf(grid) {
  return Math.hypot(grid.columns, grid.rows) * grid.cell;
}

/**
 * Return the nearest point that lies within a grid.
 * @param {Cells} grid
 * @param {number} x
 * @param {number} y
 * @returns {[number, number]}
 */
export function inside({ west, north, cell, columns, rows }, x, y) {
  const margin = cell / 64;
  return [
    Math.min(Math.max(x, west + margin), west + columns * cell - margin),
    Math.min(Math.max(y, north - rows * cell + margin), north - margin),
  ];
}
