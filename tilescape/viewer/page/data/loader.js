// Fetch the files that the picture wants, the most urgent first, and keep the recent ones.

// A browser opens six connections to a server, and one of them follows the state.
const MOST_REQUESTS = 5;
const MOST_FILES = 900;
const RETRY_MILLISECONDS = 1500;

/**
 * @template T
 * @typedef {{value?: T, damage?: string}} Loaded
 */
/** @typedef {(content: ArrayBuffer) => unknown} Decode */

export class Loader {
  /** @type {Map<string, Loaded<unknown>>} In the order in which they were last wanted. */
  #files = new Map();
  /** @type {Map<string, {decode: Decode, urgency: number}>} */
  #missing = new Map();
  /** @type {Map<string, AbortController>} */
  #requests = new Map();
  /** @type {Set<string>} */
  #wanted = new Set();
  /** @type {string | undefined} Why one of the wanted files cannot be read. */
  damage;

  /** @param {() => void} onArrival */
  constructor(onArrival) {
    this.onArrival = onArrival;
  }

  /** How many of the wanted files have yet to come. */
  get outstanding() {
    return this.#missing.size;
  }

  /** Start a new list of what is wanted. */
  begin() {
    this.#missing.clear();
    this.#wanted.clear();
    this.damage = undefined;
  }

  /**
   * Add a file to the list, and return it if it has come.
   * @template T
   * @param {string} address
   * @param {(content: ArrayBuffer) => T | Promise<T>} decode
   * @param {number} urgency
   * @returns {Loaded<T>}
   */
  want(address, decode, urgency) {
    const file = this.#files.get(address);
    this.#wanted.add(address);
    if (!file) {
      const earlier = this.#missing.get(address)?.urgency ?? urgency;
      this.#missing.set(address, { decode, urgency: Math.max(urgency, earlier) });
      return {};
    }
    this.#files.delete(address);
    this.#files.set(address, file);
    this.damage ??= file.damage;
    return /** @type {Loaded<T>} */ (file);
  }

  /** Act on the list: drop what is not on it, and ask for what is. */
  end() {
    for (const [address, request] of this.#requests) {
      if (this.#wanted.has(address)) continue;
      request.abort();
      this.#requests.delete(address);
    }
    const waiting = [...this.#missing].filter(([address]) => !this.#requests.has(address));
    waiting.sort(([, a], [, b]) => b.urgency - a.urgency);
    for (const [address, { decode }] of waiting.slice(0, MOST_REQUESTS - this.#requests.size)) {
      this.#load(address, decode);
    }
    for (const address of this.#files.keys()) {
      if (this.#files.size <= MOST_FILES || this.#wanted.has(address)) break;
      this.#files.delete(address);
    }
  }

  /** Forget what was damaged, so that it is asked for again. */
  retryDamaged() {
    for (const [address, file] of this.#files) if (file.damage) this.#files.delete(address);
  }

  /**
   * @param {string} address
   * @param {Decode} decode
   */
  async #load(address, decode) {
    const request = new AbortController();
    this.#requests.set(address, request);
    const file = await fetched(address, decode, request.signal);
    if (file) this.#files.set(address, file);
    else await new Promise((done) => setTimeout(done, RETRY_MILLISECONDS));
    if (request.signal.aborted) return;
    this.#requests.delete(address);
    this.onArrival();
  }
}

/**
 * Return a file, or nothing if it is worth asking again.
 * @param {string} address
 * @param {Decode} decode
 * @param {AbortSignal} signal
 * @returns {Promise<Loaded<unknown> | undefined>}
 */
async function fetched(address, decode, signal) {
  const response = await fetch(address, { signal }).catch(() => undefined);
  const content = await response?.arrayBuffer().catch(() => undefined);
  // 204 says that the world has been replaced, and 429 that the queue is full.
  if (!response || !content || [204, 429].includes(response.status)) return undefined;
  const name = address.split("?")[0];
  if (response.status === 500) return { damage: new TextDecoder().decode(content).slice(0, 600) };
  if (!response.ok) return { damage: `${name} is missing` };
  try {
    return { value: await decode(content) };
  } catch {
    return { damage: `${name} is damaged` };
  }
}
