// How drags, the wheel and keys move the camera or the map.

import { diagonalOf, inside } from "../data/world.js";
import { along, axesOf, DEGREE, Perspective } from "./camera.js";
import { frameAround } from "./map.js";

/**
 * @typedef {import("../data/world.js").Triple} Triple
 * @typedef {import("./camera.js").Camera} Camera
 * @typedef {import("../ui/address.js").Settings} Settings
 * @typedef {Perspective | import("./map.js").Plan} View
 * @typedef {(right: number, down: number) => void} Drag It is given the pixels since its last call.
 */

const EYE_LEVEL = 1.7;
const WALKING_SPEED = 5;
const DEGREES_A_PIXEL = 0.25;
// In diagonals of the world.
const FURTHEST = 4;

/**
 * Return what a drag does that starts at a point of the window.
 * @param {Settings} settings
 * @param {View} view
 * @param {[number, number]} start
 * @param {boolean} isSliding
 * @returns {Drag}
 */
export function dragOf({ mode, camera, frame }, view, start, isSliding) {
  if (!(view instanceof Perspective)) {
    return (right, down) => {
      frame.x -= right * frame.scale;
      frame.y += down * frame.scale;
    };
  }
  if (isSliding) {
    const metres = distanceAt(view, ...start) * view.pixel;
    const level = axesOf(camera.heading, 0);
    const stretch = 1 / Math.max(-view.ray(...start)[2], 0.25);
    return (right, down) => {
      move(camera, level.right, -right * metres);
      move(camera, level.ahead, down * metres * stretch);
    };
  }
  const radius = mode === "orbit" ? distanceAt(view, view.width / 2, view.height / 2) : 0;
  const turn = mode === "orbit" ? DEGREES_A_PIXEL : -view.pixel / DEGREE;
  return (right, down) => {
    move(camera, axesOf(camera.heading, camera.pitch).ahead, radius);
    camera.heading += right * turn;
    camera.pitch = Math.min(Math.max(camera.pitch - down * turn, -90), 90);
    move(camera, axesOf(camera.heading, camera.pitch).ahead, -radius);
  };
}

/**
 * Go toward a point of the window, until `share` of the way is left.
 * @param {Settings} settings
 * @param {View} view
 * @param {[number, number]} point
 * @param {number} share
 */
export function zoom({ mode, camera, frame }, view, point, share) {
  if (view instanceof Perspective) {
    const reach = mode === "walk" ? 10 * WALKING_SPEED : distanceAt(view, ...point);
    move(camera, view.ray(...point), (1 - share) * reach);
    return;
  }
  const { world } = view.land;
  const [x, y] = view.pick(...point);
  const widest = 2 * frameAround(world, view.width, view.height).scale;
  const scale = Math.min(
    Math.max(frame.scale * share, (world.cell * 2 ** world.finest) / 16),
    widest,
  );
  frame.x = x + ((frame.x - x) * scale) / frame.scale;
  frame.y = y + ((frame.y - y) * scale) / frame.scale;
  frame.scale = scale;
}

/**
 * Travel for a while. The higher the camera is, the faster it goes.
 * @param {Settings} settings
 * @param {View} view
 * @param {Triple} steps The seconds of travel to the right, ahead and up.
 */
export function travel({ mode, camera, frame }, view, [right, ahead, up]) {
  if (!(view instanceof Perspective)) {
    frame.x += right * frame.scale * 500;
    frame.y += ahead * frame.scale * 500;
    return;
  }
  const speed = mode === "walk" ? WALKING_SPEED : 10 + view.clearance;
  const axes = axesOf(camera.heading, mode === "fly" ? camera.pitch : 0);
  move(camera, axes.right, right * speed);
  move(camera, axes.ahead, ahead * speed);
  camera.z += up * speed;
}

/**
 * Put the camera where it looks at a point from a distance, or for a walk on the point itself.
 * @param {Settings} settings
 * @param {Triple} point
 * @param {number} distance
 */
export function lookAt({ mode, camera }, [x, y, z], distance) {
  Object.assign(camera, { x, y, z, pitch: mode === "walk" ? 0 : Math.min(camera.pitch, -15) });
  if (mode !== "walk") move(camera, axesOf(camera.heading, camera.pitch).ahead, -distance);
}

/**
 * Keep the camera near the world, and a walker's feet on the ground.
 * @param {Settings} settings
 * @param {import("../data/land.js").Land} land
 */
export function confine({ mode, camera, frame }, land) {
  const { world } = land;
  const reach = FURTHEST * diagonalOf(world);
  const [x, y] = inside(world, camera.x, camera.y);
  const slack = mode === "walk" ? 0 : reach;
  camera.x = Math.min(Math.max(camera.x, x - slack), x + slack);
  camera.y = Math.min(Math.max(camera.y, y - slack), y + slack);
  camera.heading = ((camera.heading % 360) + 360) % 360;
  camera.z = Math.min(Math.max(camera.z, world.lowest - reach), world.highest + reach);
  [frame.x, frame.y] = inside(world, frame.x, frame.y);
  if (mode === "walk") camera.z = land.heightAt(camera.x, camera.y) + EYE_LEVEL || camera.z;
}

/**
 * Return a camera, raised if the land as it is drawn would bury it. That land may be coarse and
 * about to be replaced, so only a user's own move makes the new height last.
 * @param {Camera} camera
 * @param {import("../data/land.js").Land} land
 */
export function unburied(camera, land) {
  const lowest = land.heightAt(camera.x, camera.y) + EYE_LEVEL;
  return camera.z < lowest ? { ...camera, z: lowest } : camera;
}

/**
 * Return how far away the land is at a point of the window, or a fair guess where there is none.
 * @param {Perspective} view
 * @param {number} left
 * @param {number} top
 */
export function distanceAt(view, left, top) {
  const point = view.pick(left, top);
  return point ? Math.hypot(...along(point, view.eye, -1)) : 4 * view.clearance;
}

/**
 * @param {Camera} camera
 * @param {Triple} direction
 * @param {number} metres
 */
function move(camera, direction, metres) {
  [camera.x, camera.y, camera.z] = along([camera.x, camera.y, camera.z], direction, metres);
}
