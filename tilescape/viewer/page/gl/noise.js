// The texture of noise from which ripples, clouds and the ground's grain are made.

import { setParameters, textureOf } from "./resources.js";

const SIDE = 256;
const OCTAVES = [8, 16, 32, 64, 128];

/**
 * Return a number in [0, 1) that depends only on a whole number.
 * @param {number} key
 */
export function chance(key) {
  let hash = Math.imul(key + 1, 0x9e3779b1);
  hash = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return ((hash ^ (hash >>> 16)) >>> 0) / 2 ** 32;
}

/** @param {WebGL2RenderingContext} gl */
export function noiseTexture(gl) {
  const [smooth, speckled] = [fractal(0, 0.55), fractal(1 << 20, 0.95)];
  const texels = new Uint8ClampedArray(4 * SIDE * SIDE);
  /** @param {number} x @param {number} y */
  const at = (x, y) => smooth[(y & (SIDE - 1)) * SIDE + (x & (SIDE - 1))];
  for (let n = 0; n < SIDE * SIDE; n++) {
    const [x, y] = [n % SIDE, Math.floor(n / SIDE)];
    const slopes = [at(x + 1, y) - at(x - 1, y), at(x, y + 1) - at(x, y - 1)];
    const values = [smooth[n], 3 * slopes[0], 3 * slopes[1], 0.65 * speckled[n]];
    texels.set(
      values.map((value) => 128 + 127 * value),
      4 * n,
    );
  }
  const texture = textureOf(gl, gl.RGBA8, SIDE, Math.log2(SIDE) + 1, new Uint8Array(texels.buffer));
  setParameters(gl, gl.REPEAT, gl.TEXTURE_WRAP_S, gl.TEXTURE_WRAP_T);
  return texture;
}

/**
 * Return octaves of gradient noise that repeat at the texture's edges.
 * @param {number} seed
 * @param {number} gain
 */
function fractal(seed, gain) {
  const values = new Float32Array(SIDE * SIDE);
  for (const [octave, count] of OCTAVES.entries()) {
    const angles = Array.from(
      { length: count * count },
      (_, n) => 7 * chance(seed + count * count + n),
    );
    const [east, north] = [angles.map(Math.cos), angles.map(Math.sin)];
    for (let n = 0; n < values.length; n++) {
      const x = (((n % SIDE) + 0.5) * count) / SIDE + 3.3 * octave;
      const y = ((Math.floor(n / SIDE) + 0.5) * count) / SIDE + 1.7 * octave;
      for (let corner = 0; corner < 4; corner++) {
        const [i, j] = [Math.floor(x) + (corner & 1), Math.floor(y) + (corner >> 1)];
        const own = (j % count) * count + (i % count);
        const rise = east[own] * (x - i) + north[own] * (y - j);
        values[n] += gain ** octave * fade(x - i) * fade(y - j) * rise;
      }
    }
  }
  return values;
}

/** @param {number} offset */
function fade(offset) {
  const t = 1 - Math.abs(offset);
  return t * t * (3 - 2 * t);
}
