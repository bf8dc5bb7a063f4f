// Draw a frame of the 3D view: first the shadows, and then the trees, the land and the sky.

import { lightOf } from "./light.js";
import { noiseTexture } from "./noise.js";
import { fetchShaders, Programs } from "./programs.js";
import { isSoftware, setParameters, textureOf } from "./resources.js";
import { Terrain } from "./terrain.js";
import { Trees } from "./trees.js";

/**
 * @typedef {object} Shot
 * @property {import("../views/camera.js").Perspective} view
 * @property {import("../ui/address.js").Settings} settings
 * @property {Map<object, Uint8Array | undefined>} drapes By each tile's ground.
 * @property {import("../data/woods.js").Stand[]} stands
 * @property {number} reach The distance at which the last trees show.
 */

// Beyond this many, a dense screen's pixels cost more than they show.
const MOST_PIXELS = 2560 * 1440;

export class Scene {
  /** @type {(WebGLSync | null)[]} Of the last few frames, the oldest first. */
  #fences;

  /**
   * Return a scene that draws on a canvas, unless the browser has no WebGL 2.
   * @param {HTMLCanvasElement} canvas
   */
  static async on(canvas) {
    const trial = document.createElement("canvas").getContext("webgl2");
    const antialias = !!trial && !isSoftware(trial);
    const gl = canvas.getContext("webgl2", {
      alpha: false,
      antialias,
      powerPreference: "high-performance",
    });
    return gl ? new Scene(new Programs(gl, await fetchShaders())) : undefined;
  }

  /** @param {Programs} programs */
  constructor(programs) {
    const { gl } = programs;
    this.programs = programs;
    this.parts = [new Trees(programs), new Terrain(programs)];
    // A card is heard from a frame or two late, so waiting for each would halve the rate.
    this.#fences = Array(isSoftware(gl) ? 1 : 3).fill(null);
    this.noise = noiseTexture(gl);
    this.shadowSide = isSoftware(gl) ? 1024 : 4096;
    this.shadows = textureOf(gl, gl.DEPTH_COMPONENT32F, this.shadowSide, 1);
    setParameters(gl, gl.LINEAR, gl.TEXTURE_MIN_FILTER, gl.TEXTURE_MAG_FILTER);
    setParameters(gl, gl.COMPARE_REF_TO_TEXTURE, gl.TEXTURE_COMPARE_MODE);
    this.sunView = gl.createFramebuffer();
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.sunView);
    gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.DEPTH_ATTACHMENT, gl.TEXTURE_2D, this.shadows, 0);
    gl.drawBuffers([gl.NONE]);
    gl.enable(gl.DEPTH_TEST);
    gl.depthFunc(gl.LEQUAL);
  }

  /** Whether another frame would only queue behind those that are still being drawn. */
  get isBehind() {
    const { gl } = this.programs;
    const [oldest] = this.#fences;
    return !!oldest && gl.getSyncParameter(oldest, gl.SYNC_STATUS) === gl.UNSIGNALED;
  }

  /** @param {Shot} shot */
  draw(shot) {
    const { programs } = this;
    const { gl } = programs;
    const { width, height } = shot.view;
    const scale = Math.min(devicePixelRatio, Math.sqrt(MOST_PIXELS / (width * height)));
    const size = { width: Math.round(width * scale), height: Math.round(height * scale) };
    if (gl.canvas.width !== size.width || gl.canvas.height !== size.height)
      Object.assign(gl.canvas, size);

    programs.shared = { ...lightOf(shot, this.shadowSide), noise: this.noise };
    this.#pass(shot, this.sunView, this.shadowSide, this.shadowSide);
    programs.shared.shadows = this.shadows;
    this.#pass(shot, null, size.width, size.height);
    programs.use("sky");
    gl.bindVertexArray(null);
    gl.drawArrays(gl.TRIANGLES, 0, 3);

    for (const part of this.parts) part.sweep();
    gl.deleteSync(this.#fences.shift() ?? null);
    this.#fences.push(gl.fenceSync(gl.SYNC_GPU_COMMANDS_COMPLETE, 0));
    gl.flush();
  }

  /**
   * @param {Shot} shot
   * @param {WebGLFramebuffer | null} target
   * @param {number} width
   * @param {number} height
   */
  #pass(shot, target, width, height) {
    const { gl } = this.programs;
    gl.bindFramebuffer(gl.FRAMEBUFFER, target);
    gl.viewport(0, 0, width, height);
    gl.clear(gl.DEPTH_BUFFER_BIT);
    for (const part of this.parts) part.draw(shot, !!target);
  }
}
