// The box and the points that a user marks on the land, and the buttons that copy them.

import { inside } from "../data/world.js";
import { cleared } from "../views/map.js";
import { exportCommand, FORMATS, refineCommand, verticesKey, windowOf } from "./commands.js";
import { buttonsIn, element, press, say } from "./elements.js";

/** @typedef {import("./commands.js").Point} Point */

const STEPS_A_LINE = 48;

export class Marks {
  /** "box", "points" or nothing. */
  tool = "";
  /** @type {Point[]} A box's two opposite corners, or the clicked points. */
  points = [];

  /**
   * @param {() => import("../data/world.js").Subject} subject
   * @param {() => void} onChange
   */
  constructor(subject, onChange) {
    this.subject = subject;
    this.onChange = onChange;
    const format = element("format", HTMLSelectElement);
    format.append(...Object.keys(FORMATS).map((name) => new Option(name)));
    for (const button of buttonsIn("tools")) {
      button.onclick = () => this.choose(button.value === this.tool ? "" : button.value);
    }
    element("undo", HTMLElement).onclick = () => this.#set(this.points.slice(0, -1));
    copies("copy-refine", () => refineCommand(subject(), this.#window));
    copies("copy-export", () => exportCommand(subject(), this.#window, format.value));
    copies("copy-line", () => verticesKey("points", this.points));
    copies("copy-polygon", () => verticesKey("polygon", this.points));
  }

  get #window() {
    return windowOf(this.subject().grid, this.points);
  }

  /** @param {string} tool */
  choose(tool) {
    this.tool = tool;
    press("tools", tool);
    element("stage", HTMLElement).classList.toggle("marking", !!tool);
    element("of-box", HTMLElement).hidden = tool !== "box";
    element("of-points", HTMLElement).hidden = tool !== "points";
    element("copied", HTMLElement).hidden = true;
    this.#set([]);
  }

  /**
   * Add a point, or move a box's second corner.
   * @param {number[] | undefined} point
   * @param {boolean} isFirst Whether it starts a new box.
   */
  mark(point, isFirst) {
    const kept = this.tool === "box" ? this.points.slice(0, isFirst ? 0 : 1) : this.points;
    this.#set(point ? [...kept, inside(this.subject().grid, point[0], point[1])] : this.points);
  }

  /** @param {Point[]} points */
  #set(points) {
    this.points = points;
    const least = {
      "copy-export": 2,
      "copy-refine": 2,
      "copy-line": 2,
      "copy-polygon": 3,
      undo: 1,
    };
    for (const [id, count] of Object.entries(least)) {
      element(id, HTMLButtonElement).disabled = points.length < count;
    }
    const isBox = this.tool === "box" && points.length === 2;
    const cannotRefine = isBox && !this.subject().isRefinable;
    element("copy-refine", HTMLButtonElement).disabled ||= cannotRefine;
    const advice = cannotRefine ? " Refining needs a hydrology step." : "";
    say("copy-note", isBox ? `${this.#window.slice(2).join(" \u00d7 ")} cells.${advice}` : "");
    this.onChange();
  }

  /** @param {import("../views/motion.js").View} view */
  draw(view) {
    const canvas = element("marks", HTMLCanvasElement);
    canvas.hidden = !this.points.length;
    if (canvas.hidden) return;
    const pen = cleared(canvas);
    const corners = this.tool === "box" && this.points.length === 2 ? this.#outline() : this.points;
    const path = new Path2D();
    let isJoined = false;
    for (const point of subdivided(corners)) {
      const pixel = view.project(...point);
      if (pixel) path[isJoined ? "lineTo" : "moveTo"](...pixel);
      isJoined = !!pixel;
    }
    for (const pixel of corners.map((point) => view.project(...point))) {
      if (pixel) path.rect(pixel[0] - 2, pixel[1] - 2, 4, 4);
    }
    Object.assign(pen, { lineJoin: "round", strokeStyle: "#000a", lineWidth: 4.5 }).stroke(path);
    Object.assign(pen, { strokeStyle: "#f2c14e", lineWidth: 2.5 }).stroke(path);
  }

  /** @returns {Point[]} */
  #outline() {
    const { west, north, cell } = this.subject().grid;
    const [column, row, columns, rows] = this.#window;
    return [0, 1, 3, 2, 0].map((corner) => [
      west + (column + (corner & 1) * columns) * cell,
      north - (row + (corner >> 1) * rows) * cell,
    ]);
  }
}

/**
 * Yield points along a line that are close enough for it to follow the ground.
 * @param {Point[]} line
 * @returns {Generator<Point>}
 */
function* subdivided(line) {
  for (let n = 1; n < line.length; n++) {
    const [[x, y], [toX, toY]] = [line[n - 1], line[n]];
    for (let step = 0; step <= STEPS_A_LINE; step++) {
      yield [x + ((toX - x) * step) / STEPS_A_LINE, y + ((toY - y) * step) / STEPS_A_LINE];
    }
  }
}

/**
 * Make a button copy some text, and show it.
 * @param {string} id
 * @param {() => string} text
 */
export function copies(id, text) {
  element(id, HTMLElement).onclick = async () => {
    const area = Object.assign(element("copied", HTMLTextAreaElement), {
      hidden: false,
      value: text(),
    });
    try {
      await navigator.clipboard.writeText(area.value);
      say("copy-note", "Copied.");
    } catch {
      // A page that is neither local nor served by HTTPS has no clipboard.
      area.select();
      say("copy-note", "Press Ctrl-C to copy it.");
    }
  };
}
