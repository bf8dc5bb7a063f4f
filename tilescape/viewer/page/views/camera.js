// The 3D view's geometry. Vectors are east, north and up, in metres, and in double precision.

import { diagonalOf } from "../data/world.js";

/**
 * @typedef {import("../data/world.js").Triple} Triple
 *
 * @typedef {object} Camera It never rolls.
 * @property {number} x
 * @property {number} y
 * @property {number} z
 * @property {number} heading Degrees clockwise from north.
 * @property {number} pitch Degrees above the horizontal.
 */

export const DEGREE = Math.PI / 180;
// A cell may span this many pixels, of a window that is at most this wide. A larger window shows
// the same tiles, so that what a view costs does not depend on the screen.
const PIXELS_A_CELL = 2.3;
const WIDEST = 1280;
// Land out of sight only casts shadows, and waits for the camera to turn.
const UNSEEN_COARSENING = 5;

/**
 * @param {Triple} a
 * @param {Triple} b
 */
export function dot(a, b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/**
 * Return `from` plus `times` times `step`.
 * @param {Triple} from
 * @param {Triple} step
 * @param {number} times
 * @returns {Triple}
 */
export function along(from, step, times) {
  return [from[0] + step[0] * times, from[1] + step[1] * times, from[2] + step[2] * times];
}

/** @param {Triple} vector */
function unit(vector) {
  return along([0, 0, 0], vector, 1 / Math.hypot(...vector));
}

/**
 * Return the unit vectors ahead, to the right and up.
 * @param {number} heading
 * @param {number} pitch
 * @returns {Record<"ahead" | "right" | "up", Triple>}
 */
export function axesOf(heading, pitch) {
  const [east, north] = [Math.sin(heading * DEGREE), Math.cos(heading * DEGREE)];
  const [rise, run] = [Math.sin(pitch * DEGREE), Math.cos(pitch * DEGREE)];
  return {
    ahead: [run * east, run * north, rise],
    right: [north, -east, 0],
    up: [-rise * east, -rise * north, run],
  };
}

/** A camera over some land, seen in a window. Its lens is that of `tilescape render`. */
export class Perspective {
  /**
   * @param {import("../data/land.js").Land} land
   * @param {Camera} camera
   * @param {number} width
   * @param {number} height
   */
  constructor(land, camera, width, height) {
    this.land = land;
    this.width = width;
    this.height = height;
    /** @type {Triple} */
    this.eye = [camera.x, camera.y, camera.z];
    this.axes = axesOf(camera.heading, camera.pitch);
    const across = Math.max(width, (4 * height) / 3);
    /** The angle of the middle pixel, in radians. */
    this.pixel = (2 * Math.tan((land.world.look.angle * DEGREE) / 2)) / across;
    this.cellAngle = PIXELS_A_CELL * this.pixel * Math.max(across / WIDEST, 1);
    const { ahead, right, up } = this.axes;
    /** The inward normals of the four sides of what is seen. */
    this.sides = [-2, 2].flatMap((way) => [
      unit(along(ahead, right, way / (this.pixel * width))),
      unit(along(ahead, up, way / (this.pixel * height))),
    ]);
  }

  /** The metres from the eye down to the land. Beside the world, it counts the way there too. */
  get clearance() {
    const [x, y, z] = this.eye;
    const { world, top } = this.land;
    const side = Math.max(world.columns, world.rows) * world.cell;
    const outside = () =>
      this.distanceTo({ ...top, side, low: world.typical, high: world.typical });
    return Math.max(z - this.land.heightAt(x, y) || outside(), 0.01);
  }

  /** @param {import("../data/land.js").Box} box */
  distanceTo({ west, north, side, low, high }) {
    const [x, y, z] = this.eye;
    return Math.hypot(
      Math.max(west - x, x - west - side, 0),
      Math.max(y - north, north - side - y, 0),
      Math.max(low - z, z - high, 0),
    );
  }

  /** @param {import("../data/land.js").Box} box */
  sees({ west, north, side, low, high }) {
    const middle = along([west + side / 2, north - side / 2, (low + high) / 2], this.eye, -1);
    return this.sides.every((inward) => {
      const [east, ahead, up] = inward.map(Math.abs);
      return dot(middle, inward) + ((east + ahead) * side + up * (high - low)) / 2 >= 0;
    });
  }

  /**
   * @param {import("../data/land.js").Box} box
   * @param {number} detail
   * @returns {import("../data/land.js").Need}
   */
  needOf(box, detail) {
    const isSeen = this.sees(box);
    const cell = (Math.max(this.distanceTo(box), 1e-3) * this.cellAngle) / detail;
    return { isSeen, cell: isSeen ? cell : UNSEEN_COARSENING * cell };
  }

  /**
   * Return the unit vector through a point of the window.
   * @param {number} left
   * @param {number} top
   */
  ray(left, top) {
    const { ahead, right, up } = this.axes;
    const aside = along(ahead, right, (left - this.width / 2) * this.pixel);
    return unit(along(aside, up, (this.height / 2 - top) * this.pixel));
  }

  /**
   * Return the point of the land that shows at a point of the window.
   * @param {number} left
   * @param {number} top
   * @returns {Triple | undefined}
   */
  pick(left, top) {
    const { land, eye } = this;
    const ray = this.ray(left, top);
    /** @param {number} distance */
    const isBuried = (distance) => {
      const [x, y, z] = along(eye, ray, distance);
      return z < land.heightAt(x, y);
    };
    const furthest = 2 * (diagonalOf(land.world) + this.clearance);
    let [near, far] = [0, this.clearance / 16];
    while (!isBuried(far)) {
      if (far > furthest) return undefined;
      [near, far] = [far, far * 1.004];
    }
    for (let n = 0; n < 24; n++) {
      const middle = (near + far) / 2;
      [near, far] = isBuried(middle) ? [near, middle] : [middle, far];
    }
    return along(eye, ray, far);
  }

  /**
   * Return the point of the window that shows a point of the land, unless that is behind the eye.
   * @param {number} x
   * @param {number} y
   * @returns {[number, number] | undefined}
   */
  project(x, y) {
    const z = this.land.heightAt(x, y);
    const offset = along([x, y, Number.isNaN(z) ? this.land.world.typical : z], this.eye, -1);
    const metres = dot(offset, this.axes.ahead) * this.pixel;
    if (metres <= 0) return undefined;
    const [right, up] = [dot(offset, this.axes.right), dot(offset, this.axes.up)];
    return [this.width / 2 + right / metres, this.height / 2 - up / metres];
  }
}
