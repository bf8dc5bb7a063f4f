// Textures and buffers, and how long the graphics card keeps them.

/**
 * Things on the card that stand for things in memory. Those that have gone unused are deleted.
 * @template T
 */
export class Residents {
  /** @type {Map<object, T>} In the order in which they were last used. */
  #made = new Map();
  /** @type {Set<object>} */
  #used = new Set();

  /**
   * @param {number} spare How many are kept that the last frame did not use.
   * @param {(resident: T) => void} remove
   */
  constructor(spare, remove) {
    this.spare = spare;
    this.remove = remove;
  }

  /**
   * @param {object} key
   * @param {() => T} make
   */
  get(key, make) {
    const resident = this.#made.get(key) ?? make();
    this.#made.delete(key);
    this.#made.set(key, resident);
    this.#used.add(key);
    return resident;
  }

  /** End a frame. */
  sweep() {
    for (const [key, resident] of this.#made) {
      if (this.#made.size <= this.#used.size + this.spare) break;
      this.remove(resident);
      this.#made.delete(key);
    }
    this.#used.clear();
  }
}

/** @type {WeakMap<WebGL2RenderingContext, boolean>} */
const software = new WeakMap();

/**
 * Say whether a context draws without a graphics card, and so should be spared the finer touches.
 * @param {WebGL2RenderingContext} gl
 */
export function isSoftware(gl) {
  if (!software.has(gl)) {
    const key = gl.getExtension("WEBGL_debug_renderer_info")?.UNMASKED_RENDERER_WEBGL;
    software.set(
      gl,
      /swiftshader|llvmpipe|basic render/i.test(gl.getParameter(key ?? gl.RENDERER)),
    );
  }
  return software.get(gl);
}

/**
 * Return a square texture. One of a single level is not filtered.
 * @param {WebGL2RenderingContext} gl
 * @param {number} format
 * @param {number} side
 * @param {number} levels
 * @param {Uint8Array | Float32Array} [texels]
 */
export function textureOf(gl, format, side, levels, texels) {
  const texture = gl.createTexture();
  gl.bindTexture(gl.TEXTURE_2D, texture);
  gl.texStorage2D(gl.TEXTURE_2D, levels, format, side, side);
  if (texels) {
    const channels = format === gl.R32F ? gl.RED : gl.RGBA;
    const type = texels instanceof Float32Array ? gl.FLOAT : gl.UNSIGNED_BYTE;
    gl.texSubImage2D(gl.TEXTURE_2D, 0, 0, 0, side, side, channels, type, texels);
  }
  setParameters(gl, gl.CLAMP_TO_EDGE, gl.TEXTURE_WRAP_S, gl.TEXTURE_WRAP_T);
  setParameters(gl, gl.NEAREST, gl.TEXTURE_MIN_FILTER, gl.TEXTURE_MAG_FILTER);
  if (levels > 1) {
    gl.generateMipmap(gl.TEXTURE_2D);
    setParameters(gl, gl.LINEAR, gl.TEXTURE_MAG_FILTER);
    setParameters(gl, gl.LINEAR_MIPMAP_LINEAR, gl.TEXTURE_MIN_FILTER);
    const slanted = gl.getExtension("EXT_texture_filter_anisotropic");
    if (slanted && !isSoftware(gl)) setParameters(gl, 8, slanted.TEXTURE_MAX_ANISOTROPY_EXT);
  }
  return texture;
}

/**
 * Give some parameters of the bound texture one value.
 * @param {WebGL2RenderingContext} gl
 * @param {number} value
 * @param {number[]} names
 */
export function setParameters(gl, value, ...names) {
  for (const name of names) gl.texParameteri(gl.TEXTURE_2D, name, value);
}

/** @typedef {{array: WebGLVertexArrayObject, count: number}} Mesh */

/**
 * @param {WebGL2RenderingContext} gl
 * @param {number[]} vertices
 * @param {number[]} sizes Of a vertex's attributes.
 * @param {number[]} triangles
 * @returns {Mesh}
 */
export function meshOf(gl, vertices, sizes, triangles) {
  const array = gl.createVertexArray();
  gl.bindVertexArray(array);
  gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
  gl.bufferData(gl.ARRAY_BUFFER, new Float32Array(vertices), gl.STATIC_DRAW);
  for (const [n, size] of sizes.entries()) {
    /** @param {number} end */
    const bytes = (end) => 4 * sizes.slice(0, end).reduce((sum, one) => sum + one, 0);
    gl.enableVertexAttribArray(n);
    gl.vertexAttribPointer(n, size, gl.FLOAT, false, bytes(sizes.length), bytes(n));
  }
  gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
  gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, new Uint32Array(triangles), gl.STATIC_DRAW);
  return { array, count: triangles.length };
}

/**
 * Return the triangles that join a lattice of vertices.
 * @param {number} first Its first vertex.
 * @param {number} columns
 * @param {number} rows
 */
export function latticeTriangles(first, columns, rows) {
  const triangles = [];
  for (let row = 0; row < rows - 1; row++) {
    for (let at = first + row * columns, end = at + columns - 1; at < end; at++) {
      triangles.push(at, at + columns, at + 1, at + 1, at + columns, at + columns + 1);
    }
  }
  return triangles;
}
