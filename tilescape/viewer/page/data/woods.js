// The trees near a camera, standing on the land as it is drawn.

import { inflated } from "./tiles.js";
import { addressOf } from "./world.js";

/**
 * @typedef {object} Stand The trees of one tile, sorted by kind.
 * @property {number} west
 * @property {number} north
 * @property {number} distance From the eye to the nearest of them.
 * @property {boolean} isSeen
 * @property {Float32Array} trees Metres east and north of the corner, z, and last the height in
 *   fifths of a metre, whose fraction is the turn.
 * @property {number[]} starts Where each kind begins, and where the last one ends.
 */

export const FIELDS = 4;
/** The metres within which trees show, at normal detail. Beyond it, woods are only a colour. */
export const REACH = 2400;
const RECORD = 6;
export const TALLEST = 40;
// Trees that are out of sight matter only where their shadows may show.
const SHADOW_REACH = 150;

/** @type {WeakMap<Uint8Array, {ground: string, trees: Float32Array, starts: number[]}>} */
const planted = new WeakMap();

/**
 * Return the stands that a view shows, and ask for those that have not come.
 * @param {import("../views/camera.js").Perspective} view
 * @param {number} reach
 */
export function standsIn(view, reach) {
  const { land } = view;
  /** @type {Stand[]} */
  const stands = [];
  const near = land.patches.filter((patch) => view.distanceTo(patch) < reach);
  for (const { column, row, ...square } of squaresNear(land.world, view.eye, reach)) {
    const under = near.filter((patch) => overlap(patch, square));
    if (!under.length || under.some(({ isDamaged }) => isDamaged)) continue;
    const low = Math.min(...under.map((patch) => patch.low));
    const box = { ...square, low, high: Math.max(...under.map((patch) => patch.high)) + TALLEST };
    const [distance, isSeen] = [view.distanceTo(box), view.sees(box)];
    if (distance > (isSeen ? 0.9 * reach : SHADOW_REACH) || box.high - TALLEST === land.world.sea)
      continue;

    const address = addressOf(land.world, "trees", column, row);
    const { value: records } = land.loader.want(address, inflated, -distance / reach);
    if (!records?.length) continue;
    const ground = under.map(({ tile }) => [tile.level, tile.column, tile.row]).join();
    let own = planted.get(records);
    if (own?.ground !== ground) {
      own = { ground, ...plant(records, square, land) };
      planted.set(records, own);
    }
    stands.push({ ...square, distance, isSeen, trees: own.trees, starts: own.starts });
  }
  return stands.sort((a, b) => a.distance - b.distance);
}

/** @typedef {{west: number, north: number, side: number}} Square */

/**
 * @param {import("./world.js").World} world
 * @param {import("./world.js").Triple} eye
 * @param {number} reach
 */
function* squaresNear({ west, north, cell, columns, rows, trees }, [x, y], reach) {
  if (!trees) return;
  const { side } = trees;
  /** @param {number} metres @param {number} cells */
  const span = (metres, cells) => [
    Math.max(Math.floor((metres - reach) / side), 0),
    Math.min((metres + reach) / side, cells / Math.round(side / cell)),
  ];
  const [[left, right], [top, bottom]] = [span(x - west, columns), span(north - y, rows)];
  for (let row = top; row < bottom; row++) {
    for (let column = left; column < right; column++) {
      yield { column, row, side, west: west + column * side, north: north - row * side };
    }
  }
}

/**
 * @param {Square} a
 * @param {Square} b
 */
function overlap(a, b) {
  const [east, south] = [b.west - a.west, a.north - b.north];
  return east < a.side && -east < b.side && south < a.side && -south < b.side;
}

/**
 * @param {Uint8Array} records
 * @param {Square} square
 * @param {import("./land.js").Land} land
 */
function plant(records, { west, north, side }, land) {
  const fields = new DataView(records.buffer);
  const trees = new Float32Array((records.length / RECORD) * FIELDS);
  const starts = [0];
  let count = 0;
  for (let at = 0; at < records.length; at += RECORD) {
    const east = ((fields.getUint16(at, true) + 0.5) / 65536) * side;
    const south = ((fields.getUint16(at + 2, true) + 0.5) / 65536) * side;
    const [x, y, kindAndTurn] = [west + east, north - south, records[at + 5]];
    while (starts.length <= kindAndTurn >> 5) starts.push(count);
    // Refining moves shores and rivers a little.
    const z = land.heightAt(x, y);
    if (Number.isNaN(z) || z === land.world.sea || land.isWetAt(x, y)) continue;
    const heightAndTurn = records[at + 4] + (kindAndTurn & 31) / 32;
    trees.set([east, -south, z, heightAndTurn], FIELDS * count++);
  }
  return { trees, starts: [...starts, count] };
}
