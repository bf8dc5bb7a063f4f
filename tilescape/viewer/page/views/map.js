// The map: north up, and shaded without WebGL.

import { cellsInto } from "../data/land.js";
import { indexOf, riseAt, TILE } from "../data/tiles.js";
import { axesOf, DEGREE } from "./camera.js";

/**
 * @typedef {{x: number, y: number, scale: number}} Frame Its middle, and the metres in a pixel.
 * @typedef {import("../data/land.js").Tile} Tile
 * @typedef {import("../data/land.js").Patch} Patch
 * @typedef {Pick<import("../ui/address.js").Settings, "azimuth" | "elevation">} Sun
 */

const PIXELS_A_CELL = 1.7;
const SHALLOW = [74, 134, 142];
const DEEP = [30, 66, 104];
const LAKE = [58, 112, 146];

/**
 * Return the frame that shows the whole of a world.
 * @param {import("../data/world.js").Cells} world
 * @param {number} width
 * @param {number} height
 * @returns {Frame}
 */
export function frameAround({ west, north, cell, columns, rows }, width, height) {
  const scale = cell * Math.max(columns / width, rows / height);
  return { x: west + (columns * cell) / 2, y: north - (rows * cell) / 2, scale };
}

/** A frame over some land, seen in a window. */
export class Plan {
  /**
   * @param {import("../data/land.js").Land} land
   * @param {Frame} frame
   * @param {number} width
   * @param {number} height
   */
  constructor(land, frame, width, height) {
    this.land = land;
    this.frame = frame;
    this.width = width;
    this.height = height;
  }

  /**
   * @param {import("../data/land.js").Box} box
   * @param {number} detail
   * @returns {import("../data/land.js").Need}
   */
  needOf({ west, north, side }, detail) {
    const [left, top] = this.project(west, north);
    const pixels = side / this.frame.scale;
    const isSeen = left < this.width && top < this.height && left > -pixels && top > -pixels;
    return { isSeen, cell: isSeen ? (PIXELS_A_CELL * this.frame.scale) / detail : Infinity };
  }

  /**
   * @param {number} left
   * @param {number} top
   * @returns {import("../data/world.js").Triple}
   */
  pick(left, top) {
    const x = this.frame.x + (left - this.width / 2) * this.frame.scale;
    const y = this.frame.y - (top - this.height / 2) * this.frame.scale;
    return [x, y, this.land.heightAt(x, y)];
  }

  /**
   * @param {number} x
   * @param {number} y
   * @returns {[number, number]}
   */
  project(x, y) {
    const { frame } = this;
    return [
      this.width / 2 + (x - frame.x) / frame.scale,
      this.height / 2 - (y - frame.y) / frame.scale,
    ];
  }
}

/**
 * Clear a canvas, give it a pixel for each of the screen's, and return its pen.
 * @param {HTMLCanvasElement} canvas
 */
export function cleared(canvas) {
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.scale(devicePixelRatio, devicePixelRatio);
  return pen;
}

/** @type {WeakMap<object, {sun: string, drape?: Uint8Array, image: HTMLCanvasElement}>} */
const shadedTiles = new WeakMap();

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Plan} plan
 * @param {Sun} sun
 * @param {Map<object, Uint8Array | undefined>} drapes By each tile's ground.
 */
export function drawMap(pen, plan, sun, drapes) {
  const { world, patches } = plan.land;
  const [left, top] = plan.project(world.west, world.north);
  const cell = world.cell / plan.frame.scale;
  pen.save();
  pen.clip(new Path2D(`M${left} ${top}h${world.columns * cell}v${world.rows * cell}H${left}z`));
  for (const patch of patches.filter(({ isSeen }) => isSeen)) {
    const { tile } = patch;
    const [key, drape] = [`${sun.azimuth} ${sun.elevation}`, drapes.get(tile.ground)];
    let shaded = shadedTiles.get(tile.ground);
    if (shaded?.sun !== key || shaded.drape !== drape) {
      shaded = { sun: key, drape, image: shadedImage(tile, world, sun, drape) };
      shadedTiles.set(tile.ground, shaded);
    }
    drawPatch(pen, plan, patch, shaded.image);
  }
  pen.restore();
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Plan} plan
 * @param {Patch} patch
 * @param {HTMLCanvasElement} image
 */
function drawPatch(pen, plan, { west, north, side, tile, isDamaged }, image) {
  // Edges on whole pixels leave no hairline between two patches.
  const [left, top, right, bottom] = [
    ...plan.project(west, north),
    ...plan.project(west + side, north - side),
  ].map((pixels) => Math.round(pixels * devicePixelRatio) / devicePixelRatio);
  const [[across, down], cells] = [cellsInto(tile, west, north), side / tile.cell];
  pen.drawImage(image, across + 1, down + 1, cells, cells, left, top, right - left, bottom - top);
  if (!isDamaged) return;
  pen.fillStyle = "#e61e1eb0";
  pen.fillRect(left, top, right - left, bottom - top);
}

/**
 * Return a tile's picture, with one cell of its halo.
 * @param {Tile} tile
 * @param {import("../data/world.js").World} world
 * @param {Sun} sun
 * @param {Uint8Array} [drape]
 */
function shadedImage({ ground, cell }, world, { azimuth, elevation }, drape) {
  const { heights, colours, water } = ground;
  const side = TILE + 2;
  const image = new ImageData(side, side);
  // A low sun would leave half of a map in the dark.
  const { ahead: sun } = axesOf(azimuth, Math.max(elevation, 35));
  const sea = world.sea ?? -Infinity;
  const relief = Math.max(world.highest - sea, cell);
  for (let n = 0; n < side * side; n++) {
    const [across, down] = [(n % side) - 1, Math.floor(n / side) - 1];
    const at = indexOf(across, down);
    const [east, north] = riseAt(heights, at);
    const facing = (sun[2] * cell - sun[0] * east - sun[1] * north) / Math.hypot(east, north, cell);
    const light = (0.35 * colours[4 * at + 3]) / 255 + (0.65 * Math.max(facing, 0)) / sun[2];
    const shade = light ** 0.6;
    const deep = 1 - 1 / (1 + ((30 * (sea - heights[at])) / relief) ** 2);
    const wet = Math.min(Math.max((water[4 * at] - 40) / 140, 0), 1);
    const own = 4 * (clamped(down) * TILE + clamped(across));
    for (let k = 0; k < 3; k++) {
      const dry = (1.2 * colours[4 * at + k] + 12) * shade;
      const plain =
        heights[at] < sea
          ? SHALLOW[k] + (DEEP[k] - SHALLOW[k]) * deep
          : dry + (LAKE[k] - dry) * wet;
      image.data[4 * n + k] = drape?.[own + 3] ? drape[own + k] * (0.45 + 0.55 * shade) : plain;
    }
    image.data[4 * n + 3] = 255 - water[4 * at + 3];
  }
  const canvas = Object.assign(document.createElement("canvas"), { width: side, height: side });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas;
}

/** @param {number} cell */
function clamped(cell) {
  return Math.min(Math.max(cell, 0), TILE - 1);
}

/**
 * Mark where a camera stands and what it faces. One that is off the map shows at its edge.
 * @param {CanvasRenderingContext2D} pen
 * @param {Plan} plan
 * @param {import("./camera.js").Camera} camera
 */
export function drawCamera(pen, plan, { x, y, heading }) {
  const [left, top] = plan
    .project(x, y)
    .map((pixels, axis) => Math.min(Math.max(pixels, 5), (axis ? plan.height : plan.width) - 5));
  const [ahead, half] = [(heading - 90) * DEGREE, (plan.land.world.look.angle / 2) * DEGREE];
  const glow = pen.createRadialGradient(left, top, 0, left, top, 52);
  glow.addColorStop(0, "#fff4d0e0");
  glow.addColorStop(1, "#fff4d010");
  pen.beginPath();
  pen.moveTo(left, top);
  pen.arc(left, top, 52, ahead - half, ahead + half);
  pen.fillStyle = glow;
  pen.fill();
  pen.beginPath();
  pen.arc(left, top, 4, 0, 2 * Math.PI);
  pen.fillStyle = "#f2c14e";
  pen.fill();
  pen.stroke();
}

/**
 * Draw a bar of a round length, and an arrow to the north.
 * @param {CanvasRenderingContext2D} pen
 * @param {Plan} plan
 */
export function drawScale(pen, { frame, width, height }) {
  const most = Math.min(140, width / 2) * frame.scale;
  const decade = 10 ** Math.floor(Math.log10(most));
  const metres = decade * ([5, 2].find((times) => times * decade <= most) ?? 1);
  const label = metres < 1000 ? `${Number(metres.toPrecision(1))} m` : `${metres / 1000} km`;
  Object.assign(pen, { fillStyle: "#fff", shadowColor: "#000", shadowBlur: 3, textAlign: "right" });
  pen.font = "11px system-ui, sans-serif";
  pen.fillRect(width - 10, height - 10, -metres / frame.scale, 2);
  pen.fillText(`${label}   N\u2191`, width - 10, height - 15);
}
