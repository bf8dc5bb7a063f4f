// Turn the events of the mouse, of fingers and of keys into gestures.

/**
 * @typedef {[number, number]} Pixel
 *
 * @typedef {object} Gestures
 * @property {(start: Pixel, isSliding: boolean) => (right: number, down: number) => void} drag
 * @property {(point: Pixel, share: number) => void} zoom
 * @property {(point: Pixel) => void} click
 * @property {(point: Pixel) => void} doubleClick
 * @property {(point: Pixel | undefined) => void} hover
 * @property {() => void} escape
 * @property {() => void} keysChanged
 */

/** @type {Record<string, [number, number]>} Each key's axis, and its way along it. */
const KEYS = {
  KeyD: [0, 1],
  KeyA: [0, -1],
  KeyW: [1, 1],
  KeyS: [1, -1],
  KeyE: [2, 1],
  KeyQ: [2, -1],
  ArrowRight: [0, 1],
  ArrowLeft: [0, -1],
  ArrowUp: [1, 1],
  ArrowDown: [1, -1],
};
const HURRY = 5;
const PIXELS_OF_A_CLICK = 4;

export class Input {
  /** @type {Map<number, Pixel>} */
  #pressed = new Map();
  /** @type {Set<string>} */
  #keys = new Set();
  #pace = 1;
  #travelled = 0;
  /** @type {ReturnType<Gestures["drag"]> | undefined} */
  #drag;

  /**
   * @param {HTMLElement} stage It fills the window.
   * @param {Gestures} gestures
   */
  constructor(stage, gestures) {
    this.gestures = gestures;
    stage.onpointerdown = (event) => {
      stage.setPointerCapture(event.pointerId);
      this.#pressed.set(event.pointerId, pixelOf(event));
      this.#travelled = 0;
      const isSliding = event.button > 0 || event.shiftKey || this.#pressed.size > 1;
      this.#drag = gestures.drag(pixelOf(event), isSliding);
    };
    stage.onpointermove = (event) => this.#move(event);
    stage.onpointerup = stage.onpointercancel = (event) => {
      const isClick = event.type === "pointerup" && this.#travelled < PIXELS_OF_A_CLICK;
      if (this.#pressed.delete(event.pointerId) && isClick && !event.button)
        gestures.click(pixelOf(event));
    };
    stage.onpointerleave = (event) => event.pointerType === "touch" || gestures.hover(undefined);
    stage.ondblclick = (event) => gestures.doubleClick(pixelOf(event));
    stage.oncontextmenu = (event) => event.preventDefault();
    stage.onwheel = (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      gestures.zoom(pixelOf(event), 2 ** (Math.min(Math.max(pixels, -400), 400) / 400));
    };
    addEventListener("keydown", (event) => this.#key(event));
    addEventListener("keyup", (event) => this.#key(event));
    addEventListener("blur", () => this.#keys.clear());
  }

  /**
   * Return how the held keys would move the camera in some time: right, ahead and up.
   * @param {number} seconds
   * @returns {import("../data/world.js").Triple | undefined}
   */
  steps(seconds) {
    /** @type {import("../data/world.js").Triple} */
    const steps = [0, 0, 0];
    for (const code of this.#keys) steps[KEYS[code][0]] += KEYS[code][1] * seconds * this.#pace;
    return this.#keys.size ? steps : undefined;
  }

  /** @param {PointerEvent} event */
  #move(event) {
    const [from, to] = [this.#pressed.get(event.pointerId), pixelOf(event)];
    this.gestures.hover(to);
    if (!from) return;
    this.#pressed.set(event.pointerId, to);
    const [right, down] = [to[0] - from[0], to[1] - from[1]];
    this.#travelled += Math.hypot(right, down);
    this.#drag?.(right / this.#pressed.size, down / this.#pressed.size);
    const other = [...this.#pressed.values()].find((pixel) => pixel !== to);
    if (!other) return;
    const [before, after] = [from, to].map(([x, y]) => Math.hypot(x - other[0], y - other[1]) + 1);
    this.gestures.zoom([(to[0] + other[0]) / 2, (to[1] + other[1]) / 2], before / after);
  }

  /** @param {KeyboardEvent} event */
  #key(event) {
    this.#pace = event.shiftKey ? HURRY : 1;
    const isTyping =
      event.target instanceof Element && event.target.matches("input, select, textarea");
    if (event.type === "keyup") this.#keys.delete(event.code);
    else if (event.code === "Escape") this.gestures.escape();
    else if (event.code in KEYS && !(isTyping || event.ctrlKey || event.metaKey || event.altKey)) {
      event.preventDefault();
      this.#keys.add(event.code);
      this.gestures.keysChanged();
    }
  }
}

/**
 * @param {MouseEvent} event
 * @returns {Pixel}
 */
function pixelOf(event) {
  return [event.clientX, event.clientY];
}
