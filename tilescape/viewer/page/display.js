// Keep the page's pictures up to date. Nothing is drawn or fetched while nothing changes.

import { Drape } from "./data/drape.js";
import { Land } from "./data/land.js";
import { Loader } from "./data/loader.js";
import { REACH, standsIn } from "./data/woods.js";
import { element } from "./ui/elements.js";
import { showLegend } from "./ui/panel.js";
import { legendOf } from "./ui/readout.js";
import { Perspective } from "./views/camera.js";
import { cleared, drawCamera, drawMap, drawScale, frameAround, Plan } from "./views/map.js";
import { confine, unburied } from "./views/motion.js";

/**
 * @typedef {import("./ui/address.js").Settings} Settings
 * @typedef {import("./views/motion.js").View} View
 * @typedef {Omit<import("./gl/scene.js").Shot, "view"> & {view: View}} Shot
 */

// A new world replaces the old one when its tiles have come, or else after this long.
const PATIENCE_MILLISECONDS = 1200;

const canvases = {
  scene: element("scene", HTMLCanvasElement),
  map: element("map", HTMLCanvasElement),
  inset: element("inset", HTMLCanvasElement),
};

export class Display {
  /** @type {{land: Land, since: number} | undefined} */
  #next;
  /** @type {Drape | undefined} */
  #drape;
  /** @type {[string, {low: number, high: number}] | undefined} What a user typed for a layer. */
  #range;
  /** @type {Record<"view" | "tiles", unknown[]>} All that decided the last frame. */
  #drawn = { view: [], tiles: [] };

  /**
   * @param {import("./data/world.js").World} world
   * @param {() => void} onChange Called when there is more to draw.
   */
  constructor(world, onChange) {
    this.onChange = onChange;
    this.loader = new Loader(onChange);
    this.land = new Land(world, this.loader);
    this.overview = new Land(world, this.loader);
  }

  /** @param {import("./data/world.js").World} world */
  replace(world) {
    const land = new Land(world, this.loader);
    this.#next =
      world.version === this.land.world.version ? undefined : { land, since: performance.now() };
    if (!this.#next) this.land.world = world;
    this.loader.retryDamaged();
  }

  /**
   * @param {Settings} settings
   * @returns {View}
   */
  view({ mode, camera, frame }, land = this.land) {
    const [width, height] = [Math.max(innerWidth, 1), Math.max(innerHeight, 1)];
    return mode === "map"
      ? new Plan(land, frame, width, height)
      : new Perspective(land, unburied(camera, land), width, height);
  }

  /** The whole world, as the inset shows it. */
  get plan() {
    const side = Math.max(canvases.inset.clientWidth, 1);
    return new Plan(this.overview, frameAround(this.overview.world, side, side), side, side);
  }

  /**
   * Choose all that the pictures need, between the loader's `begin` and `end`.
   * @param {Settings} settings
   * @returns {Shot}
   */
  compose(settings) {
    if (this.#next) this.#advance(settings, this.#next);
    const { land, overview, plan } = this;
    this.#select(settings, land);
    confine(settings, land);
    const view = this.#select(settings, land);
    overview.select((box) => plan.needOf(box, 1));

    const drape = this.#drapeOf(settings.layer);
    const seen = drape ? [...land.patches, ...overview.patches].filter(({ isSeen }) => isSeen) : [];
    const drapes = new Map(seen.map(({ tile }) => [tile.ground, drape?.pixels(land, tile)]));
    const reach = REACH * Math.sqrt(settings.detail);
    const stands = view instanceof Perspective && !settings.layer ? standsIn(view, reach) : [];
    return { view, settings, drapes, stands, reach };
  }

  /**
   * Say what would make a frame differ from the last: the view itself, or only its tiles.
   * @param {Shot} shot
   * @param {import("./gl/scene.js").Scene | undefined} scene
   */
  changeIn(shot, scene) {
    if (!this.land.patches.length) return undefined;
    const now = this.#inputsOf(shot, scene);
    return /** @type {const} */ (["view", "tiles"]).find((key) => {
      const before = this.#drawn[key];
      return now[key].length !== before.length || now[key].some((one, n) => one !== before[n]);
    });
  }

  /**
   * @param {Shot} shot
   * @param {import("./gl/scene.js").Scene | undefined} scene
   */
  #inputsOf({ view, settings, drapes, stands }, scene) {
    const patches = [...this.land.patches, ...this.overview.patches];
    // The ground sets a walker's height, so that counts as a change of the tiles.
    const camera = { ...settings.camera, z: settings.mode === "walk" ? 0 : settings.camera.z };
    const shown = [{ ...settings, camera }, view.land.world.look, view.width, view.height];
    return {
      view: [scene, devicePixelRatio, JSON.stringify(shown)],
      tiles: [
        ...patches.map(({ tile, isDamaged }) => isDamaged || tile.ground),
        ...drapes.values(),
        ...stands.map(({ trees }) => trees),
      ],
    };
  }

  /**
   * @param {Shot} shot
   * @param {import("./gl/scene.js").Scene | undefined} scene
   */
  draw(shot, scene) {
    this.#drawn = this.#inputsOf(shot, scene);
    const { view, settings, drapes } = shot;
    canvases.scene.hidden = canvases.inset.hidden = view instanceof Plan;
    canvases.map.hidden = !(view instanceof Plan);
    if (view instanceof Perspective) scene?.draw({ ...shot, view });
    const [canvas, plan] =
      view instanceof Plan ? [canvases.map, view] : [canvases.inset, this.plan];
    const pen = cleared(canvas);
    drawMap(pen, plan, settings, drapes);
    if (scene) drawCamera(pen, plan, settings.camera);
    drawScale(pen, plan);
  }

  /**
   * @param {Settings} settings
   * @param {Land} land
   */
  #select(settings, land) {
    const view = this.view(settings, land);
    land.select((box) => view.needOf(box, settings.detail));
    return view;
  }

  /**
   * @param {Settings} settings
   * @param {{land: Land, since: number}} next
   */
  #advance(settings, { land, since }) {
    this.#select(settings, land);
    const isLate = performance.now() - since > PATIENCE_MILLISECONDS && land.patches.length > 0;
    if (this.loader.outstanding && !isLate) return;
    [this.land, this.overview, this.#next] = [land, new Land(land.world, this.loader), undefined];
  }

  /** @param {string} name */
  #drapeOf(name) {
    const layer = this.land.world.layers.find((one) => one.name === name);
    const legend = layer && legendOf(this.land, layer);
    const wanted = legend && { ...legend, ...(this.#range?.[0] === name && this.#range[1]) };
    if (
      JSON.stringify([wanted && layer, wanted]) !==
      JSON.stringify([this.#drape?.layer, this.#drape?.legend])
    ) {
      this.#drape = layer && wanted && new Drape(layer, wanted);
      showLegend(this.#drape, (low, high) => {
        this.#range = [name, { low, high }];
        this.onChange();
      });
    }
    return this.#drape;
  }
}
