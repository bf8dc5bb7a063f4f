// Decode tiles. exporting/site/packing.py writes them, and describes their bytes.

export const TILE = 128;
/** The cells around a tile of ground that come with it. */
export const HALO = 4;
export const SIDE = TILE + 2 * HALO;
const CELLS = SIDE * SIDE;
const HEADER = 20;

/**
 * @typedef {object} Ground Its arrays are over the tile and its halo, row by row.
 * @property {Float32Array} heights Of what is seen: the ground, or a lake or ice on it.
 * @property {Uint8Array} colours sRGB, and then the share of the sky that is open.
 * @property {Uint8Array} water The share, depth and foam of fresh water, and 255 at a void.
 * @property {boolean} isRefined Whether rivers have their true width and depth.
 * @property {boolean} hasVoids
 * @property {[number, number][]} ranges The least and greatest height of each quarter.
 */

/**
 * @param {ArrayBuffer} content
 * @returns {Promise<Ground>}
 */
export async function decodeGround(content) {
  const header = new DataView(content);
  const coloursAt = HEADER + header.getUint32(8, true);
  const opennessAt = coloursAt + header.getUint32(12, true);
  const [planes, colours, openness] = await Promise.all([
    inflated(content.slice(HEADER, coloursAt)),
    pixelsOf(content.slice(coloursAt, opennessAt)),
    pixelsOf(content.slice(opennessAt)),
  ]);
  for (let at = 0; at < 4 * CELLS; at += 4) colours[at + 3] = openness[at];
  const zigzags = new Uint32Array(interleaved(planes.subarray(0, 4 * CELLS), 4).buffer);
  const heights = summed(zigzags, header.getFloat64(0, true));
  return {
    heights,
    colours,
    water: interleaved(planes.subarray(4 * CELLS), 4),
    isRefined: header.getUint32(16, true) > 0,
    hasVoids: planes.includes(255, 7 * CELLS),
    ranges: [0, 1, 2, 3].map((quarter) => rangeOf(heights, quarter)),
  };
}

/**
 * Return level ground, to stand in for a tile that cannot be read.
 * @param {number} height
 * @returns {Ground}
 */
export function levelGround(height) {
  return {
    heights: new Float32Array(CELLS).fill(height),
    colours: new Uint8Array(4 * CELLS).fill(128),
    water: new Uint8Array(4 * CELLS),
    isRefined: false,
    hasVoids: false,
    ranges: Array(4).fill([height, height]),
  };
}

const ARRAYS = {
  float32: Float32Array,
  float64: Float64Array,
  int8: Int8Array,
  int16: Int16Array,
  int32: Int32Array,
  int64: BigInt64Array,
  uint8: Uint8Array,
  uint16: Uint16Array,
  uint32: Uint32Array,
  uint64: BigUint64Array,
};

/** @typedef {ArrayLike<number | bigint>} Values A layer's cells over a tile, with no halo. */

/**
 * @param {ArrayBuffer} content
 * @param {string} dtype
 * @returns {Promise<Values>}
 */
export async function decodeValues(content, dtype) {
  const Kind = ARRAYS[/** @type {keyof typeof ARRAYS} */ (dtype)] ?? Uint8Array;
  return new Kind(interleaved(await inflated(content), Kind.BYTES_PER_ELEMENT).buffer);
}

/** @param {ArrayBuffer} content */
export async function inflated(content) {
  const stream = new Blob([content]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/**
 * Turn `count` planes of bytes into records of `count` bytes.
 * @param {Uint8Array} planes
 * @param {number} count
 */
function interleaved(planes, count) {
  const bytes = new Uint8Array(planes.length);
  const length = planes.length / count;
  for (let plane = 0; plane < count; plane++) {
    for (let at = 0; at < length; at++) bytes[at * count + plane] = planes[plane * length + at];
  }
  return bytes;
}

/**
 * Undo the differences across and down.
 * @param {Uint32Array} zigzags
 * @param {number} step
 */
function summed(zigzags, step) {
  const heights = new Float32Array(CELLS);
  const above = new Int32Array(SIDE);
  for (let row = 0, at = 0; row < SIDE; row++) {
    for (let column = 0, sum = 0; column < SIDE; column++, at++) {
      sum = (sum + ((zigzags[at] >>> 1) ^ -(zigzags[at] & 1))) | 0;
      above[column] += sum;
      heights[at] = above[column] * step;
    }
  }
  return heights;
}

/**
 * @param {Float32Array} heights
 * @param {number} quarter
 * @returns {[number, number]}
 */
function rangeOf(heights, quarter) {
  const half = TILE / 2;
  const first = (HALO - 1 + (quarter >> 1) * half) * SIDE + HALO - 1 + (quarter & 1) * half;
  let [low, high] = [Infinity, -Infinity];
  for (let row = 0; row < half + 2; row++) {
    for (let at = first + row * SIDE, end = at + half + 2; at < end; at++) {
      low = Math.min(low, heights[at]);
      high = Math.max(high, heights[at]);
    }
  }
  return [low, high];
}

const canvas = Object.assign(document.createElement("canvas"), { width: SIDE, height: SIDE });
const pen = /** @type {CanvasRenderingContext2D} */ (
  canvas.getContext("2d", { willReadFrequently: true })
);

/** @param {ArrayBuffer} jpeg */
async function pixelsOf(jpeg) {
  const image = await createImageBitmap(new Blob([jpeg], { type: "image/jpeg" }));
  pen.drawImage(image, 0, 0);
  image.close();
  return new Uint8Array(pen.getImageData(0, 0, SIDE, SIDE).data.buffer);
}

/**
 * Return the rise in one cell to the east and to the north, by fourth-order differences.
 * @param {Float32Array} heights
 * @param {number} at At least two cells from the edge of the halo.
 */
export function riseAt(heights, at) {
  /** @param {number} step */
  const along = (step) =>
    (8 * (heights[at + step] - heights[at - step]) -
      (heights[at + 2 * step] - heights[at - 2 * step])) /
    12;
  return [along(1), along(-SIDE)];
}

/**
 * Interpolate the heights as the terrain's shader does. A void gives NaN.
 * @param {Ground} ground
 * @param {number} across Cells from the tile's west edge.
 * @param {number} down
 */
export function heightIn({ heights, water }, across, down) {
  if (water[4 * indexOf(across, down) + 3]) return NaN;
  const first = indexOf(across - 1.5, down - 1.5);
  const [u, v] = [across, down].map((along) => catmullRom((along + 0.5) % 1));
  let sum = 0;
  for (let n = 0; n < 16; n++)
    sum += u[n & 3] * v[n >> 2] * heights[first + (n >> 2) * SIDE + (n & 3)];
  return sum;
}

/**
 * Return the place in a ground's arrays of the cell that holds a point.
 * @param {number} across
 * @param {number} down
 */
export function indexOf(across, down) {
  return (Math.floor(down) + HALO) * SIDE + Math.floor(across) + HALO;
}

/** @param {number} t */
function catmullRom(t) {
  const s = 1 - t;
  return [
    -0.5 * t * s * s,
    1 + t * t * (1.5 * t - 2.5),
    1 + s * s * (1.5 * s - 2.5),
    -0.5 * s * t * t,
  ];
}
