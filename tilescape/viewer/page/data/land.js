// Choose the tiles that a view needs, from a quadtree, and make do with those that have come.

import { decodeGround, decodeValues, heightIn, indexOf, levelGround, TILE } from "./tiles.js";
import { addressOf } from "./world.js";

/**
 * @typedef {object} Place A tile's address, and where it lies.
 * @property {number} level
 * @property {number} column
 * @property {number} row
 * @property {number} west
 * @property {number} north
 * @property {number} cell
 *
 * @typedef {Place & {ground: import("./tiles.js").Ground}} Tile
 *
 * @typedef {object} Box A square of land, and the range of its heights.
 * @property {number} west
 * @property {number} north
 * @property {number} side
 * @property {number} low
 * @property {number} high
 *
 * @typedef {object} Need What a view makes of a box.
 * @property {boolean} isSeen
 * @property {number} cell The widest cells that would look sharp there.
 *
 * @typedef {Box & Need & {tile: Tile, isDamaged: boolean}} Patch A square of a tile, to be drawn.
 * @typedef {Patch | (Node | undefined)[]} Node A patch, or four quarters.
 */

// Refined cells are slow to compute, so they may be this many times wider.
const REFINED_COARSENING = 2;

export class Land {
  /** @type {Patch[]} They cover the world once. */
  patches = [];
  /** @type {Node | undefined} */
  #root;
  /** @type {(box: Box) => Need} */
  #needOf = () => ({ isSeen: false, cell: Infinity });

  /**
   * @param {import("./world.js").World} world
   * @param {import("./loader.js").Loader} loader
   */
  constructor(world, loader) {
    this.world = world;
    this.loader = loader;
    this.top = this.placeAt(world.coarsest + 1, world.west, world.north);
    /** Stands in for damaged tiles that have no good one above them. */
    this.blank = { ...this.top, ground: levelGround(world.typical) };
  }

  /**
   * Choose the patches afresh, and ask for the tiles that would improve them.
   * @param {(box: Box) => Need} needOf
   */
  select(needOf) {
    this.patches = [];
    this.#needOf = needOf;
    this.#root = this.#quartersOf(this.top, this.blank, false);
  }

  /**
   * @param {Place} place
   * @param {Tile} tile The finest good tile that covers the place.
   * @param {boolean} isDamaged
   */
  #quartersOf(place, tile, isDamaged) {
    const { world } = this;
    return [0, 1, 2, 3].map((quarter) => {
      const [column, row] = [2 * place.column + (quarter & 1), 2 * place.row + (quarter >> 1)];
      const child = this.#place(place.level - 1, column, row);
      const cells = TILE * 2 ** child.level;
      if (column * cells >= world.columns || row * cells >= world.rows) return undefined;

      const isOwn = tile.level === place.level && tile !== this.blank;
      const range = isOwn ? tile.ground.ranges[quarter] : [world.lowest, world.highest];
      const [low, high] = range.map((height) => Math.max(height, world.sea ?? -Infinity));
      const box = { west: child.west, north: child.north, side: TILE * child.cell, low, high };
      const patch = { ...box, ...this.#needOf(box), tile, isDamaged };
      const node = this.#wantsFiner(patch, place) ? this.#finer(patch, child) : undefined;
      if (node || (tile === this.blank && !isDamaged)) return node;
      this.patches.push(patch);
      return patch;
    });
  }

  /**
   * @param {Patch} patch
   * @param {Place} place
   */
  #wantsFiner(patch, { level, cell }) {
    if (level > this.world.coarsest) return true;
    if (level > 0) return cell > patch.cell;
    const isWorthRefining = !patch.isDamaged && patch.high !== this.world.sea;
    return level > this.world.finest && isWorthRefining && cell > REFINED_COARSENING * patch.cell;
  }

  /**
   * @param {Patch} patch
   * @param {Place} place
   * @returns {Node | undefined}
   */
  #finer(patch, place) {
    const urgency = Math.log2(place.cell / patch.cell) - (patch.isSeen ? 0 : 20);
    const { value: ground, damage } = this.loader.want(
      addressOf(this.world, "ground", place.level, place.column, place.row),
      decodeGround,
      urgency,
    );
    if (ground) return this.#quartersOf(place, { ...place, ground }, false);
    return damage ? this.#quartersOf(place, patch.tile, true) : undefined;
  }

  /**
   * @param {number} level
   * @param {number} column
   * @param {number} row
   * @returns {Place}
   */
  #place(level, column, row) {
    const cell = this.world.cell * 2 ** level;
    const [west, north] = [
      this.world.west + column * TILE * cell,
      this.world.north - row * TILE * cell,
    ];
    return { level, column, row, west, north, cell };
  }

  /**
   * Return the place of the tile of a level that holds a point.
   * @param {number} level
   * @param {number} x
   * @param {number} y
   */
  placeAt(level, x, y) {
    const { west, north, cell } = this.world;
    const side = TILE * cell * 2 ** level;
    return this.#place(level, Math.floor((x - west) / side), Math.floor((north - y) / side));
  }

  /**
   * Ask for a layer's cells over a tile.
   * @param {import("./world.js").Layer} layer
   * @param {Place} place
   * @param {number} urgency
   */
  values({ name, dtype }, { level, column, row }, urgency) {
    const address = addressOf(this.world, "layers", name, level, column, row);
    return this.loader.want(address, (content) => decodeValues(content, dtype), urgency);
  }

  /**
   * @param {number} x
   * @param {number} y
   * @returns {Patch | undefined}
   */
  patchAt(x, y) {
    const { west, north, cell, columns, rows } = this.world;
    const [across, down] = [(x - west) / cell, (north - y) / cell];
    if (!(across >= 0 && across < columns && down >= 0 && down < rows)) return undefined;
    let node = this.#root;
    for (let side = TILE * 2 ** this.world.coarsest; Array.isArray(node); side /= 2) {
      node = node[(Math.floor(across / side) % 2) + 2 * (Math.floor(down / side) % 2)];
    }
    return node;
  }

  /**
   * Return the height of the land or the water that is drawn at a point, or else NaN.
   * @param {number} x
   * @param {number} y
   */
  heightAt(x, y) {
    const tile = this.patchAt(x, y)?.tile;
    const height = tile ? heightIn(tile.ground, ...cellsInto(tile, x, y)) : NaN;
    const { sea } = this.world;
    return sea === null || height > sea ? height : sea;
  }

  /**
   * Say whether a river or a lake is drawn at a point.
   * @param {number} x
   * @param {number} y
   */
  isWetAt(x, y) {
    const tile = this.patchAt(x, y)?.tile;
    return !!tile && tile.ground.water[4 * indexOf(...cellsInto(tile, x, y))] > 127;
  }
}

/**
 * Return how many cells a point lies east and south of a tile's corner.
 * @param {Place} place
 * @param {number} x
 * @param {number} y
 * @returns {[number, number]}
 */
export function cellsInto({ west, north, cell }, x, y) {
  // Rounding may put a point on the edge just outside.
  /** @param {number} metres */
  const cells = (metres) => Math.min(Math.max(metres / cell, 0), TILE - 1e-9);
  return [cells(x - west), cells(north - y)];
}
