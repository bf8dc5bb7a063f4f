// The uniforms for the lens, the sun, the haze and the shadows. See shaders/common.glsl.

import { diagonalOf } from "../data/world.js";
import { along, axesOf } from "../views/camera.js";

/** @typedef {import("./scene.js").Shot} Shot */

// In metres. The coarse noise has a period of 256 cells.
const FINE_PERIOD = 256;
// These two are those of rendering/scene.py.
const DEEPEST_AIR = 4096;
const DEEPEST_DIP = 0.11;

/**
 * @param {Shot} shot
 * @param {number} shadowSide The texels on a side of the shadow map.
 * @returns {import("./programs.js").Uniforms}
 */
export function lightOf({ view, settings }, shadowSide) {
  const { world } = view.land;
  const { right, up, ahead } = view.axes;
  const [x, y] = [view.eye[0] - world.west, view.eye[1] - world.north];
  const periods = [FINE_PERIOD, 256 * world.cell];
  const near = Math.max(0.3, view.clearance / 50);
  return {
    axes: [...right, ...up, ...ahead],
    lens: [2 / (view.pixel * view.width), 2 / (view.pixel * view.height), near, view.pixel],
    periods,
    anchors: periods.flatMap((period) => [x % period, y % period]),
    ...world.skies[Math.round(settings.elevation) - 1],
    ...airOf(view, settings.haze),
    ...sunOf(view, settings, shadowSide),
  };
}

/**
 * Return the haze, whose thickness depends on the size of what is seen, and the backdrop.
 * @param {Shot["view"]} view
 * @param {number} haze
 */
function airOf({ land: { world }, eye: [x, y, z] }, haze) {
  const [diagonal, sea] = [diagonalOf(world), world.sea ?? -1e30];
  const fall = z - Math.max(world.typical, sea);
  const [east, south] = [(world.columns * world.cell) / 2, (world.rows * world.cell) / 2];
  const away = Math.hypot(x - world.west - east, world.north - south - y, fall);
  const nearby = Math.min(diagonal, Math.max(DEEPEST_AIR * world.cell, 14 * fall));
  const depth = Math.max(nearby, Math.min(2 * away, 8 * (away - diagonal / 2)));
  const dip = Math.min(Math.max((1.25 * fall) / Math.hypot(diagonal, fall), 0), DEEPEST_DIP);
  const floor = Math.max(world.lowest, sea) - z;
  return {
    haze: [(0.58 * haze) / depth, floor, 2.5 / world.relief, 2 ** world.look.exposure],
    backdrop: [sea - z, world.sea === null ? dip : 0, world.look.clouds],
  };
}

/**
 * @param {Shot["view"]} view
 * @param {Shot["settings"]} settings
 * @param {number} shadowSide
 */
function sunOf({ land, axes, clearance }, { azimuth, elevation }, shadowSide) {
  const { right, up, ahead: sun } = axesOf(azimuth, elevation);
  const even = 15 + 1.5 * clearance;
  const furthest = Math.min(3000 * even, 2 * (diagonalOf(land.world) + clearance));
  // A low sun sees the land edge on, so its picture is stretched upward.
  const stretched = along([0, 0, 0], up, 1 / Math.sqrt(sun[2]));
  return {
    sun,
    sunAxes: [...right, ...stretched, ...sun],
    shadowCentre: [axes.ahead[0] * clearance, axes.ahead[1] * clearance, -clearance],
    shadowWarp: [even, furthest, shadowSide / 2],
  };
}
