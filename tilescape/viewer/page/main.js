// Start the page, and show each world that the server announces.

import { App } from "./app.js";
import { follow } from "./data/world.js";
import { Scene } from "./gl/scene.js";
import { element } from "./ui/elements.js";
import { showState } from "./ui/panel.js";

const canvas = element("scene", HTMLCanvasElement);
const scene = await Scene.on(canvas);
/** @type {App | undefined} */
let app;

// A browser may take the graphics card away for a while. The map does without it.
canvas.addEventListener("webglcontextlost", (event) => {
  event.preventDefault();
  if (app) Object.assign(app, { scene: undefined }).change({});
});
canvas.addEventListener("webglcontextrestored", async () => {
  const restored = await Scene.on(canvas);
  if (app) Object.assign(app, { scene: restored }).change({ mode: "orbit" });
});

follow((state) => {
  if (app) app.update(state);
  else if (state.world) app = new App(state, state.world, scene);
  else showState(state, undefined, undefined);
});
