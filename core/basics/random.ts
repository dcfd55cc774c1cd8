/** A reproducible stream of random numbers. */
export interface RandomStream {
  /** Uniform on the open interval (0, 1). */
  uniform(): number;
  /** Gaussian with mean 0 and variance 1. */
  normal(): number;
}

/** Gives each use of randomness a stream of its own, so that no result depends on threads or on the order of draws. */
export interface RandomSource {
  stream(purpose: string, step?: number, member?: number): RandomStream;
}

/** One word of generator state from a key: FNV-1a, with a final mix that spreads its last characters over all bits. */
export function hash(key: string): number {
  let word = 0x811c9dc5;
  for (let i = 0; i < key.length; i++) word = Math.imul(word ^ key.charCodeAt(i), 0x01000193);
  word = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  word = Math.imul(word ^ (word >>> 13), 0xc2b2ae35);
  return word ^ (word >>> 16);
}

/** Doty-Humphrey's small fast counting generator, sfc32, with Marsaglia's polar method for Gaussians. */
class Stream implements RandomStream {
  readonly #state = new Int32Array(4);
  #spare = NaN;

  constructor(key: string) {
    for (let k = 0; k < 3; k++) this.#state[k] = hash(`${k}${key}`);
    for (let k = 0; k < 12; k++) this.#word();
  }

  #word(): number {
    const s = this.#state;
    const word = (s[0] + s[1] + s[3]++) | 0;
    s[0] = s[1] ^ (s[1] >>> 9);
    s[1] = s[2] + (s[2] << 3);
    s[2] = ((s[2] << 21) | (s[2] >>> 11)) + word;
    return word;
  }

  uniform(): number {
    return ((this.#word() >>> 6) * 2 ** 26 + (this.#word() >>> 6) + 0.5) / 2 ** 52;
  }

  normal(): number {
    const spare = this.#spare;
    this.#spare = NaN;
    if (!Number.isNaN(spare)) return spare;
    for (;;) {
      const x = 2 * this.uniform() - 1;
      const y = 2 * this.uniform() - 1;
      const square = x * x + y * y;
      if (square >= 1) continue;
      const scale = Math.sqrt((-2 * Math.log(square)) / square);
      this.#spare = y * scale;
      return x * scale;
    }
  }
}

/** Random streams keyed by a seed, a purpose, a step and a member. */
export function randomSource(seed: number): RandomSource {
  return { stream: (purpose, step = 0, member = 0) => new Stream(`/${seed}/${purpose}/${step}/${member}`) };
}
