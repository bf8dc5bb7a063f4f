// Join the controls to the settings, and the settings to the display.

import { diagonalOf, inside } from "./data/world.js";
import { Display } from "./display.js";
import { hashOf, settingsIn } from "./ui/address.js";
import { renderCommand } from "./ui/commands.js";
import { element } from "./ui/elements.js";
import { Input } from "./ui/input.js";
import { copies, Marks } from "./ui/marks.js";
import { listLayers, showSettings, showState, wirePanel } from "./ui/panel.js";
import { showReadout } from "./ui/readout.js";
import { Perspective } from "./views/camera.js";
import { frameAround } from "./views/map.js";
import { distanceAt, dragOf, lookAt, travel, unburied, zoom } from "./views/motion.js";

/**
 * @typedef {import("./ui/address.js").Settings} Settings
 * @typedef {import("./data/world.js").World} World
 * @typedef {import("./ui/input.js").Pixel} Pixel
 */

// The address and the read-out wait until things have been still for this long.
const REST_MILLISECONDS = 120;
// While tiles arrive, drawing takes at most one part in this many of the time.
const DRAWING_SHARE = 6;
const STALE_MILLISECONDS = 100;

export class App {
  /** @type {Pixel | undefined} */
  #pointer;
  #isScheduled = false;
  #isResting = true;
  #restTimer = 0;
  /** When the last tick ran and the last frame began, and when an idle frame may. */
  #times = { tick: 0, frame: 0, idle: 0 };

  /**
   * @param {import("./data/world.js").State} state
   * @param {World} world
   * @param {import("./gl/scene.js").Scene | undefined} scene
   */
  constructor(state, world, scene) {
    this.state = state;
    this.scene = scene;
    this.display = new Display(world, () => this.#arrived());
    this.settings = settingsIn(location.hash, usualSettings(world));
    this.marks = new Marks(
      () => this.display.land.world.subject,
      () => this.#schedule(),
    );
    this.input = new Input(element("stage", HTMLElement), this.#gestures());
    listLayers(world.layers);
    wirePanel(
      (changes) => this.change(changes),
      (mode) => this.#setMode(mode),
    );
    copies("copy-render", () => renderCommand(this.settings, this.#view));
    element("home", HTMLElement).onclick = () => {
      const { camera, frame } = usualSettings(this.display.land.world);
      this.change({ camera, frame, mode: this.settings.mode === "map" ? "map" : "orbit" });
    };
    element("inset", HTMLElement).onclick = ({ offsetX, offsetY }) => {
      this.#goTo(this.display.plan.pick(offsetX, offsetY), 2 * this.#lens.clearance);
    };
    window.onhashchange = () =>
      this.change(settingsIn(location.hash, usualSettings(this.display.land.world)));
    new ResizeObserver(() => this.#schedule()).observe(element("stage", HTMLElement));
    this.change({});
  }

  /**
   * Take in a new state. The camera stays, and so does any light that the world has not changed.
   * @param {import("./data/world.js").State} state
   */
  update(state) {
    const [before, { world }] = [this.state.world, state];
    this.state = { ...state, world: world ?? before };
    if (world && before) {
      for (const key of /** @type {const} */ (["azimuth", "elevation", "haze"])) {
        if (world.look[key] !== before.look[key]) this.settings[key] = world.look[key];
      }
      if (JSON.stringify(world.layers) !== JSON.stringify(before.layers)) listLayers(world.layers);
      this.display.replace(world);
    }
    this.change({});
  }

  /** @param {Partial<Settings>} changes */
  change(changes) {
    Object.assign(this.settings, changes, this.scene ? {} : { mode: "map" });
    showSettings(this.settings, !!this.scene);
    this.#stir();
  }

  get #view() {
    return this.display.view(this.settings);
  }

  /** The 3D view, even while the map is shown. */
  get #lens() {
    return new Perspective(this.display.land, this.settings.camera, innerWidth, innerHeight);
  }

  /** @returns {import("./ui/input.js").Gestures} */
  #gestures() {
    const { settings, marks } = this;
    return {
      drag: (start, isSliding) => {
        if (marks.tool === "box" && !isSliding) {
          marks.mark(this.#view.pick(...start), true);
          return () => marks.mark(this.#pointer && this.#view.pick(...this.#pointer), false);
        }
        const drag = dragOf(settings, this.#view, start, isSliding);
        return (right, down) => {
          drag(right, down);
          this.#moved();
        };
      },
      zoom: (point, share) => {
        zoom(settings, this.#view, point, share);
        this.#moved();
      },
      click: (point) => marks.tool === "points" && marks.mark(this.#view.pick(...point), false),
      doubleClick: (point) => marks.tool || this.#approach(point),
      hover: (point) => {
        this.#pointer = point;
        this.#stir();
      },
      escape: () => marks.choose(""),
      keysChanged: () => this.#schedule(),
    };
  }

  /** @param {Pixel} pixel */
  #approach(pixel) {
    const view = this.#view;
    const point = view.pick(...pixel);
    if (!point) return;
    if (view instanceof Perspective) this.#goTo(point, 0.35 * distanceAt(view, ...pixel));
    else if (this.scene) {
      this.settings.mode = "orbit";
      this.#goTo(point, 0.25 * view.frame.scale * view.width);
    } else this.#gestures().zoom(pixel, 0.5);
  }

  /**
   * @param {number[]} point
   * @param {number} distance
   */
  #goTo(point, distance) {
    const { land } = this.display;
    const [x, y] = inside(land.world, point[0], point[1]);
    const z = land.heightAt(x, y);
    const most = diagonalOf(land.world) / 2;
    lookAt(
      this.settings,
      [x, y, Number.isNaN(z) ? land.world.typical : z],
      Math.min(distance, most),
    );
    this.change({});
  }

  /** @param {Settings["mode"]} mode */
  #setMode(mode) {
    const [view, before] = [this.#view, this.settings.mode];
    const middle = view.pick(view.width / 2, view.height / 2);
    this.change({ mode });
    // A walk starts at what is being looked at, unless that is the sky.
    if (mode === "walk" && before !== "walk") this.#goTo(middle ?? this.#lens.eye, 0);
  }

  #moved() {
    const { camera, mode } = this.settings;
    if (mode !== "map") camera.z = unburied(camera, this.display.land).z;
    this.#stir();
  }

  #stir() {
    this.#isResting = false;
    clearTimeout(this.#restTimer);
    this.#restTimer = setTimeout(() => {
      this.#isResting = true;
      this.#schedule();
    }, REST_MILLISECONDS);
    this.#schedule();
  }

  #arrived() {
    // The next requests need not wait for a frame.
    this.#compose();
    this.#schedule();
  }

  #schedule() {
    document.body.ariaBusy = "true";
    if (!this.#isScheduled) requestAnimationFrame(() => this.#tick());
    this.#isScheduled = true;
  }

  #compose() {
    const { loader } = this.display;
    loader.begin();
    const shot = this.display.compose(this.settings);
    showReadout(shot.view.land, this.#pointer && shot.view.pick(...this.#pointer), this.#isResting);
    loader.end();
    return shot;
  }

  #tick() {
    const [now, times, { display, scene, settings }] = [performance.now(), this.#times, this];
    const steps = this.input.steps(Math.min(now - times.tick, 100) / 1000);
    times.tick = now;
    this.#isScheduled = false;
    if (steps) {
      travel(settings, this.#view, steps);
      this.#moved();
    }
    if (scene?.isBehind) return this.#schedule();
    if (times.frame)
      [times.idle, times.frame] = [times.frame + DRAWING_SHARE * (now - times.frame), 0];

    const shot = this.#compose();
    const isLoading = display.loader.outstanding > 0;
    showState(this.state, display.land.world, display.loader.damage);
    this.marks.draw(shot.view);
    const change = display.changeIn(shot, scene);
    if (change === "view" || (change && (!isLoading || now > times.idle))) {
      display.draw(shot, scene);
      times.frame = now;
      return this.#schedule();
    }
    if (change) setTimeout(() => this.#schedule(), STALE_MILLISECONDS);
    const hash = hashOf(settings, display.land.world);
    if (this.#isResting && hash !== location.hash) history.replaceState(null, "", hash);
    document.body.ariaBusy = `${isLoading || !this.#isResting || !!this.state.isWorking}`;
  }
}

/**
 * @param {World} world
 * @returns {Settings}
 */
function usualSettings(world) {
  const { azimuth, elevation, haze } = world.look;
  const frame = frameAround(world, 0.94 * innerWidth, 0.94 * innerHeight);
  return {
    mode: "orbit",
    camera: { ...world.camera },
    frame,
    layer: "",
    azimuth,
    elevation,
    haze,
    detail: 1,
  };
}
