// Compile the shaders, and set their uniforms by name.

import { HALO, TILE } from "../data/tiles.js";

/**
 * @typedef {Record<string, number | boolean | number[] | WebGLTexture>} Uniforms
 * @typedef {Record<string, string>} Sources
 */

/** @returns {Promise<Sources>} */
export async function fetchShaders() {
  const names = ["common", "terrain", "sky", "trees"];
  const texts = names.map(async (name) => [
    name,
    await (await fetch(`shaders/${name}.glsl`)).text(),
  ]);
  return Object.fromEntries(await Promise.all(texts));
}

export class Programs {
  /** @type {Map<string, Program>} */
  #compiled = new Map();
  /** @type {Uniforms} Those that are the same all through a frame. */
  shared = {};

  /**
   * @param {WebGL2RenderingContext} gl
   * @param {Sources} sources
   */
  constructor(gl, sources) {
    this.gl = gl;
    this.sources = sources;
  }

  /**
   * Start to draw with a shader, with some of its switches on.
   * @param {string} name
   * @param {(string | false)[]} switches
   */
  use(name, ...switches) {
    const key = [name, ...switches].join();
    let program = this.#compiled.get(key);
    if (!program) {
      const defines = [`TILE ${TILE}`, `HALO ${HALO}`, ...switches.filter(Boolean)];
      const head = defines.map((define) => `#define ${define}\n`).join("");
      program = new Program(this.gl, head + this.sources.common + this.sources[name]);
      this.#compiled.set(key, program);
    }
    this.gl.useProgram(program.program);
    return program.set(this.shared);
  }
}

class Program {
  /** @type {Map<string, {type: number, at: WebGLUniformLocation | null, unit: number}>} */
  #uniforms = new Map();

  /**
   * @param {WebGL2RenderingContext} gl
   * @param {string} source Both stages, each under its own `#ifdef`.
   */
  constructor(gl, source) {
    this.gl = gl;
    this.program = gl.createProgram();
    const stages = Object.entries({ VERTEX: gl.VERTEX_SHADER, FRAGMENT: gl.FRAGMENT_SHADER });
    const shaders = stages.map(([stage, type]) => {
      const shader = /** @type {WebGLShader} */ (gl.createShader(type));
      gl.shaderSource(
        shader,
        `#version 300 es\n#define ${stage}\nprecision highp float;\n${source}`,
      );
      gl.compileShader(shader);
      gl.attachShader(this.program, shader);
      return shader;
    });
    gl.linkProgram(this.program);
    if (!gl.getProgramParameter(this.program, gl.LINK_STATUS)) {
      const logs = shaders.map((shader) => gl.getShaderInfoLog(shader));
      throw new Error([gl.getProgramInfoLog(this.program), ...logs].join("\n"));
    }
    const samplers = new Set([Number(gl.SAMPLER_2D), gl.SAMPLER_2D_SHADOW]);
    for (let n = 0, unit = 1; n < gl.getProgramParameter(this.program, gl.ACTIVE_UNIFORMS); n++) {
      const { name, type } = /** @type {WebGLActiveInfo} */ (gl.getActiveUniform(this.program, n));
      const at = gl.getUniformLocation(this.program, name);
      this.#uniforms.set(name, { type, at, unit: samplers.has(type) ? unit++ : 0 });
    }
  }

  /** @param {Uniforms} values Any that the shader does not use are ignored. */
  set(values) {
    const { gl } = this;
    for (const [name, value] of Object.entries(values)) {
      const uniform = this.#uniforms.get(name);
      if (!uniform) continue;
      const { type, at, unit } = uniform;
      if (unit) {
        gl.activeTexture(gl.TEXTURE0 + unit);
        gl.bindTexture(gl.TEXTURE_2D, value);
        gl.uniform1i(at, unit);
      } else if (!Array.isArray(value)) gl.uniform1f(at, Number(value));
      else if (type === gl.FLOAT_MAT3) gl.uniformMatrix3fv(at, false, value);
      else if (type === gl.FLOAT_VEC2) gl.uniform2fv(at, value);
      else if (type === gl.FLOAT_VEC3) gl.uniform3fv(at, value);
      else gl.uniform4fv(at, value);
    }
    // Unit 0 is left for uploads, so that they disturb no drawing.
    gl.activeTexture(gl.TEXTURE0);
    return this;
  }
}
