// The settings that the page's address keeps, after its #.

/**
 * @typedef {"orbit" | "fly" | "walk" | "map"} Mode
 *
 * @typedef {object} Settings
 * @property {Mode} mode
 * @property {import("../views/camera.js").Camera} camera
 * @property {import("../views/map.js").Frame} frame
 * @property {string} layer The name of the draped layer, or nothing.
 * @property {number} azimuth
 * @property {number} elevation
 * @property {number} haze
 * @property {number} detail
 */

/** @type {Mode[]} */
const MODES = ["orbit", "fly", "walk", "map"];

/**
 * Return some settings with whatever an address validly says in place of theirs.
 * @param {string} hash
 * @param {Settings} usual
 * @returns {Settings}
 */
export function settingsIn(hash, usual) {
  const given = new URLSearchParams(hash.slice(1));
  /**
   * @param {string} key
   * @param {number[]} defaults
   */
  const numbers = (key, ...defaults) => {
    const values = (given.get(key) ?? "").split(",").map(Number.parseFloat);
    return values.length === defaults.length && values.every(Number.isFinite) ? values : defaults;
  };
  const { camera, frame } = usual;
  const [x, y, z] = numbers("at", camera.x, camera.y, camera.z);
  const [heading, pitch] = numbers("facing", camera.heading, camera.pitch);
  const [east, north, scale] = numbers("map", frame.x, frame.y, frame.scale);
  const [azimuth, elevation] = numbers("sun", usual.azimuth, usual.elevation);
  return {
    mode: MODES.find((mode) => mode === given.get("mode")) ?? usual.mode,
    camera: { x, y, z, heading, pitch: within(pitch, -90, 90) },
    frame: { x: east, y: north, scale: within(scale, 1e-9, 1e12) },
    layer: given.get("layer") ?? "",
    azimuth: ((azimuth % 360) + 360) % 360,
    elevation: within(elevation, 1, 90),
    haze: within(numbers("haze", usual.haze)[0], 0, 100),
    detail: [0.5, 2].find((detail) => detail === numbers("detail", 1)[0]) ?? 1,
  };
}

/**
 * Return the address of some settings. A look that is the world's own is left out.
 * @param {Settings} settings
 * @param {import("../data/world.js").World} world
 */
export function hashOf({ mode, camera, frame, layer, azimuth, elevation, haze, detail }, { look }) {
  const parts = [
    `mode=${mode}`,
    `at=${[camera.x, camera.y, camera.z].map(rounded)}`,
    `facing=${[camera.heading, camera.pitch].map(rounded)}`,
    mode === "map" &&
      `map=${[frame.x, frame.y].map(rounded)},${Number(frame.scale.toPrecision(5))}`,
    layer && `layer=${encodeURIComponent(layer)}`,
    (azimuth !== look.azimuth || elevation !== look.elevation) && `sun=${azimuth},${elevation}`,
    haze !== look.haze && `haze=${haze}`,
    detail !== 1 && `detail=${detail}`,
  ];
  return `#${parts.filter(Boolean).join("&")}`;
}

/** @param {number} value */
export function rounded(value) {
  return Number(value.toFixed(2));
}

/**
 * @param {number} value
 * @param {number} low
 * @param {number} high
 */
export function within(value, low, high) {
  return Math.min(Math.max(value, low), high);
}
