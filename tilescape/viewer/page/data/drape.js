// Turn a layer's values into colours.

import { TILE } from "./tiles.js";

/**
 * @typedef {import("./world.js").Triple} Triple
 *
 * @typedef {object} Legend
 * @property {"linear" | "log" | "classes" | "labels"} scale Labels are many, and have no order.
 * @property {number} low
 * @property {number} high
 * @property {{value: number, name: string, colour: Triple}[]} classes
 */

/** @type {Triple[]} It grows steadily lighter, so it reads without colour vision too. */
const RAMP = [
  [44, 26, 92],
  [46, 84, 156],
  [34, 140, 150],
  [104, 186, 104],
  [222, 214, 78],
  [255, 250, 214],
];
export const RAMP_CSS = `linear-gradient(to right, ${RAMP.map((colour) => `rgb(${colour})`)})`;

export class Drape {
  /** @type {WeakMap<object, Uint8Array>} */
  #pixels = new WeakMap();

  /**
   * @param {import("./world.js").Layer} layer
   * @param {Legend} legend
   */
  constructor(layer, legend) {
    this.layer = layer;
    this.legend = legend;
    this.classes = new Map(legend.classes.map((one) => [one.value, one]));
  }

  /**
   * Return a tile's sRGB and opacity, if its values have come.
   * @param {import("./land.js").Land} land
   * @param {import("./land.js").Place} place
   */
  pixels(land, place) {
    if (place.level > land.world.coarsest) return undefined;
    const { value: values } = land.values(this.layer, place, 50 + place.level);
    if (values && !this.#pixels.has(values)) {
      const pixels = new Uint8Array(4 * TILE * TILE);
      for (let at = 0; at < values.length; at++) {
        const colour = this.colourOf(Number(values[at]));
        if (colour) pixels.set([...colour, 255], 4 * at);
      }
      this.#pixels.set(values, pixels);
    }
    return values && this.#pixels.get(values);
  }

  /**
   * @param {number} value
   * @returns {number[] | undefined}
   */
  colourOf(value) {
    const { scale, low, high } = this.legend;
    if (Number.isNaN(value)) return undefined;
    if (scale === "classes") return this.classes.get(value)?.colour;
    if (scale === "labels") return value ? labelColour(value) : undefined;
    const isLog = scale === "log" && low > 0;
    const share = isLog
      ? Math.log(value / low) / Math.log(high / low)
      : (value - low) / (high - low);
    const along = Math.min(Math.max(share || 0, 0), 1) * (RAMP.length - 1);
    const first = Math.min(Math.floor(along), RAMP.length - 2);
    return RAMP[first].map((from, n) => from + (RAMP[first + 1][n] - from) * (along - first));
  }
}

/** @param {number} label */
function labelColour(label) {
  const mixed = Math.imul(label % 2 ** 32, 0x9e3779b1);
  const hash = Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b);
  return [8, 16, 24].map((shift) => 70 + 0.65 * ((hash >>> shift) & 255));
}
