// The controls for the mode, the layer and the light, with the legend and the messages.

import { RAMP_CSS } from "../data/drape.js";
import { buttonsIn, element, made, press, say } from "./elements.js";

/** @typedef {import("./address.js").Settings} Settings */

const HINTS = {
  orbit: "Drag to orbit, right-drag to slide, scroll to zoom, double-click to go there",
  fly: "Drag to look, W A S D to fly, Q and E for down and up, Shift to hurry",
  walk: "Drag to look, W A S D to walk, Shift to run, double-click to go there",
  map: "Drag to slide, scroll to zoom, double-click to go there",
};
/** @type {["azimuth" | "elevation" | "haze" | "detail", string][]} With their units. */
const NUMBERS = [
  ["azimuth", "\u00b0"],
  ["elevation", "\u00b0"],
  ["haze", ""],
  ["detail", ""],
];

/** @param {string} id */
function control(id) {
  return /** @type {HTMLInputElement | HTMLSelectElement} */ (element(id, HTMLElement));
}

/**
 * @param {(changes: Partial<Settings>) => void} change
 * @param {(mode: Settings["mode"]) => void} setMode
 */
export function wirePanel(change, setMode) {
  for (const button of buttonsIn("modes")) {
    button.onclick = () => setMode(/** @type {Settings["mode"]} */ (button.value));
  }
  for (const [key] of NUMBERS)
    control(key).oninput = () => change({ [key]: Number(control(key).value) });
  control("layer").oninput = () => change({ layer: control("layer").value });
  element("panel", HTMLDetailsElement).open = innerWidth >= 800;
}

/** @param {import("../data/world.js").Layer[]} layers */
export function listLayers(layers) {
  const options = layers.map(({ name }) => new Option(name, name));
  control("layer").replaceChildren(new Option("None", ""), ...options);
}

/**
 * @param {Settings} settings
 * @param {boolean} hasWebGL
 */
export function showSettings(settings, hasWebGL) {
  press("modes", settings.mode);
  for (const button of buttonsIn("modes")) button.disabled = !hasWebGL && button.value !== "map";
  say(
    "hint",
    hasWebGL ? HINTS[settings.mode] : "The 3D view needs WebGL 2, which is not available here",
  );
  control("layer").value = settings.layer;
  for (const [key, units] of NUMBERS) {
    control(key).value = `${settings[key]}`;
    control(key).nextElementSibling?.replaceChildren(`${settings[key]}${units}`);
  }
}

/**
 * @param {import("../data/world.js").State} state
 * @param {import("../data/world.js").World | undefined} world The one that is drawn.
 * @param {string | undefined} damage
 */
export function showState({ name, isPreview, isWorking, error }, world, damage) {
  document.title = `${name} - tilescape`;
  say("name", name);
  const size =
    world &&
    `${world.columns} \u00d7 ${world.rows} cells of ${Number(world.cell.toPrecision(4))} m`;
  const doing = isWorking ? "Baking" : isPreview && "Preview";
  say("status", [doing, size].filter(Boolean).join(": "));
  const problems = [error, damage && `The land in red cannot be read. ${damage}`].filter(Boolean);
  say("problem", problems.join("\n"));
  element("problem", HTMLElement).hidden = !problems.length;
}

/**
 * @param {import("../data/drape.js").Drape | undefined} drape
 * @param {(low: number, high: number) => void} setRange
 */
export function showLegend(drape, setRange) {
  const box = element("legend", HTMLElement);
  box.replaceChildren();
  if (!drape) return;
  const { layer, legend } = drape;
  if (legend.scale === "classes") {
    const rows = legend.classes.map(({ name, colour }) =>
      made("div", swatch(`rgb(${colour})`), name),
    );
    box.append(Object.assign(made("div", ...rows), { className: "classes" }));
    return;
  }
  const units = layer.units === "1" ? "" : `, in ${layer.units}`;
  box.append(made("p", layer.description, units, legend.scale === "log" ? ", on a log scale" : ""));
  if (legend.scale === "labels") return;

  const ends = [legend.low, legend.high].map((value, end) =>
    Object.assign(made("input"), {
      type: "number",
      step: "any",
      value: Math.abs(value) < 1e6 ? `${Number(value.toPrecision(4))}` : value.toExponential(3),
      ariaLabel: end ? "Highest value" : "Lowest value",
      onchange: () => setRange(Number(ends[0].value), Number(ends[1].value)),
    }),
  );
  const ramp = Object.assign(swatch(RAMP_CSS), { className: "ramp" });
  box.append(ramp, Object.assign(made("div", ...ends), { className: "buttons" }));
}

/** @param {string} background */
function swatch(background) {
  const node = made("i");
  node.style.background = background;
  return node;
}
