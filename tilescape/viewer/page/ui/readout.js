// The position, the height and the layers under the pointer.

import { cellsInto } from "../data/land.js";
import { TILE } from "../data/tiles.js";
import { addressOf } from "../data/world.js";
import { element, made } from "./elements.js";

/**
 * Ask for a layer's legend.
 * @param {import("../data/land.js").Land} land
 * @param {import("../data/world.js").Layer} layer
 * @returns {import("../data/drape.js").Legend | undefined}
 */
export function legendOf({ world, loader }, layer) {
  const address = addressOf(world, "layers", layer.name, "legend.json");
  return loader.want(address, (content) => new Response(content).json(), 200).value;
}

/**
 * Show the values of the cell at a point: the store's own, or the refined one that is drawn there.
 * @param {import("../data/land.js").Land} land
 * @param {import("../data/world.js").Triple | undefined} point
 * @param {boolean} isResting Whether the pointer has stopped. Only then are cells fetched.
 */
export function showReadout(land, point, isResting) {
  const list = element("readout", HTMLElement);
  const patch = point && land.patchAt(point[0], point[1]);
  list.hidden = !patch;
  if (!patch) return;
  const [x, y] = point;
  const place = land.placeAt(Math.min(patch.tile.level, 0), x, y);
  const [across, down] = cellsInto(place, x, y).map(Math.floor);
  const rows = [
    ["x", `${x.toFixed(2)} m`],
    ["y", `${y.toFixed(2)} m`],
  ];
  const others = land.world.layers.filter(({ name }) => name !== "height");
  for (const layer of [...land.world.layers.filter((one) => !others.includes(one)), ...others]) {
    const { value: values, damage } = isResting ? land.values(layer, place, 100) : {};
    const text = values ? textOf(land, layer, values[down * TILE + across]) : "\u2026";
    rows.push([layer.name, damage ? "damaged" : text]);
  }
  if (place.level < 0) rows.push(["refined to", `${Number(place.cell.toPrecision(3))} m`]);
  list.replaceChildren(...rows.flatMap(([name, text]) => [made("dt", name), made("dd", text)]));
}

/**
 * @param {import("../data/land.js").Land} land
 * @param {import("../data/world.js").Layer} layer
 * @param {number | bigint} value
 */
function textOf(land, layer, value) {
  const units = layer.units === "1" ? "" : ` ${layer.units}`;
  if (!layer.dtype.startsWith("float")) {
    const named = legendOf(land, layer)?.classes.find((one) => one.value === Number(value));
    return named?.name ?? `${value}${units}`;
  }
  const number = Number(value);
  if (Number.isNaN(number)) return "void";
  return `${layer.name === "height" ? number.toFixed(2) : Number(number.toPrecision(4))}${units}`;
}
