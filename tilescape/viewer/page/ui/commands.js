// The text that the buttons copy.

import { inside } from "../data/world.js";
import { along, Perspective } from "../views/camera.js";
import { rounded, within } from "./address.js";

/**
 * @typedef {import("../data/world.js").Subject} Subject
 * @typedef {[number, number]} Point
 * @typedef {[number, number, number, number]} Window A first column and row, and how many of each.
 */

/** @type {Record<string, string>} The end of each format's output, and any flags that it needs. */
export const FORMATS = {
  geotiff: ".tif",
  png16: ".png",
  glb: ".glb",
  unreal: "-unreal --fit resample",
  unity: "-unity --fit resample",
  godot: "-godot --fit resample",
};

// In cells. A camera that is lower than this could be under the renderer's ground.
const NEAR_THE_GROUND = 2;

/**
 * @param {import("./address.js").Settings} settings
 * @param {import("../views/motion.js").View} view
 */
export function renderCommand({ azimuth, elevation, haze }, view) {
  const { subject, look } = view.land.world;
  const size = `--size ${Math.round(view.width)}x${Math.round(view.height)}`;
  if (!(view instanceof Perspective)) {
    return command(subject, "render", `--map ${size} -o ${subject.stem}-plan.png`);
  }
  const lens = `--field-of-view ${look.angle} --projection perspective ${size}`;
  const light = `--sun-azimuth ${azimuth} --sun-elevation ${elevation} --haze ${haze}`;
  return command(
    subject,
    "render",
    `${cameraFlags(view)} ${lens} ${light} -o ${subject.stem}-shot.png`,
  );
}

/** @param {Perspective} view */
function cameraFlags({ land, eye, axes, clearance }) {
  const { world } = land;
  /** @param {number[]} point */
  const words = (point) => point.map(rounded).join(" ");
  /** @param {import("../data/world.js").Triple} point */
  const aboveGround = ([x, y, z]) => (land.patchAt(x, y) ? [x, y, z - land.heightAt(x, y)] : [NaN]);

  if (clearance < NEAR_THE_GROUND * world.cell) {
    // The target needs ground under it too. The further off it is, the truer the aim.
    const position = aboveGround(eye);
    const target = [256, 64, 16, 4, 1]
      .map((metres) => aboveGround(along(eye, axes.ahead, metres)))
      .find((point) => point.every(Number.isFinite));
    if (target && position.every(Number.isFinite)) {
      return `--above-ground --position ${words(position)} --target ${words(target)}`;
    }
  }
  const finest = Math.min(0, ...land.patches.map(({ tile }) => tile.level));
  const target = along(eye, axes.ahead, Math.max(clearance, 1000));
  const refine = finest < 0 ? ` --refine ${2 ** -finest} --detail auto` : "";
  return `--no-above-ground --position ${words(eye)} --target ${words(target)}${refine}`;
}

/**
 * Return the cells that a box touches: at least two by two, which every format takes.
 * @param {import("../data/world.js").Cells} grid
 * @param {Point[]} corners
 * @returns {Window}
 */
export function windowOf(grid, corners) {
  const points = corners.map((corner) => inside(grid, ...corner));
  /**
   * @param {number[]} metres
   * @param {number} count
   */
  const span = (metres, count) => {
    const cells = metres.map((one) => Math.floor(one / grid.cell));
    const first = within(Math.min(...cells), 0, Math.max(count - 2, 0));
    return [first, Math.min(Math.max(...cells, first + 1) + 1, count) - first];
  };
  const [column, columns] = span(
    points.map(([x]) => x - grid.west),
    grid.columns,
  );
  const [row, rows] = span(
    points.map(([, y]) => grid.north - y),
    grid.rows,
  );
  return [column, row, columns, rows];
}

/**
 * @param {Subject} subject
 * @param {Window} window
 */
export function refineCommand(subject, window) {
  const output = `${subject.stem}-${window.join("-")}-x16.zarr`;
  return command(subject, "refine", `--factor 16 --window ${window.join(" ")} -o ${output}`);
}

/**
 * @param {Subject} subject
 * @param {Window} window
 * @param {string} format
 */
export function exportCommand(subject, window, format) {
  const output = `${subject.stem}-${window.join("-")}${FORMATS[format]}`;
  return command(subject, "export", `--format ${format} --window ${window.join(" ")} -o ${output}`);
}

/**
 * Return a key of a recipe, in TOML.
 * @param {"points" | "polygon"} key
 * @param {Point[]} points
 */
export function verticesKey(key, points) {
  return `${key} = [${points.map((point) => `[${point.map(rounded).join(", ")}]`).join(", ")}]`;
}

/**
 * @param {Subject} subject
 * @param {string} name
 * @param {string} flags
 */
function command({ before, store }, name, flags) {
  return `${before}tilescape ${name} ${store} ${flags}`;
}
