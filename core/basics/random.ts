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

const PRIME = 0x01000193;

/** FNV-1a, which can go on from the word of an earlier text. */
function absorb(text: string, word = 0x811c9dc5 | 0): number {
  for (let i = 0; i < text.length; i++) word = Math.imul(word ^ text.charCodeAt(i), PRIME);
  return word;
}

/** Spreads a key's last characters over all bits. */
function mix(word: number): number {
  word = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  word = Math.imul(word ^ (word >>> 13), 0xc2b2ae35);
  return word ^ (word >>> 16);
}

/** One word of generator state from a key. */
export function hash(key: string): number {
  return mix(absorb(key));
}

const WARM_UP = 12;

/** Doty-Humphrey's small fast counting generator, sfc32, with Marsaglia's polar method for Gaussians. */
class Stream implements RandomStream {
  // Fields with # are slow to set up, and a small model makes a stream for every few draws.
  declare private a: number;
  declare private b: number;
  declare private c: number;
  declare private count: number;
  declare private spare: number;

  constructor(a: number, b: number, c: number) {
    // The first words are dropped. Here they take no more than registers.
    for (let count = 0; count < WARM_UP; count++) {
      const word = (a + b + count) | 0;
      a = b ^ (b >>> 9);
      b = (c + (c << 3)) | 0;
      c = (((c << 21) | (c >>> 11)) + word) | 0;
    }
    this.a = a;
    this.b = b;
    this.c = c;
    this.count = WARM_UP;
    this.spare = NaN;
  }

  private word(): number {
    const b = this.b;
    const c = this.c;
    const word = (this.a + b + this.count) | 0;
    this.count = (this.count + 1) | 0;
    this.a = b ^ (b >>> 9);
    this.b = (c + (c << 3)) | 0;
    this.c = (((c << 21) | (c >>> 11)) + word) | 0;
    return word;
  }

  uniform(): number {
    return ((this.word() >>> 6) * 2 ** 26 + (this.word() >>> 6) + 0.5) * 2 ** -52;
  }

  normal(): number {
    const spare = this.spare;
    this.spare = NaN;
    if (!Number.isNaN(spare)) return spare;
    for (;;) {
      const x = 2 * this.uniform() - 1;
      const y = 2 * this.uniform() - 1;
      const square = x * x + y * y;
      if (square >= 1) continue;
      const scale = Math.sqrt((-2 * Math.log(square)) / square);
      this.spare = y * scale;
      return x * scale;
    }
  }
}

function wordsOf(key: string): number[] {
  return [absorb(key, absorb("0")), absorb(key, absorb("1")), absorb(key, absorb("2"))];
}

/** Random streams keyed by a seed, a purpose, a step and a member. */
export function randomSource(seed: number): RandomSource {
  // A small model asks for each member's stream in turn, and their keys differ only at the end.
  let last = { purpose: "", step: NaN, words: [0, 0, 0] };
  return {
    stream(purpose, step = 0, member = 0) {
      if (purpose !== last.purpose || step !== last.step)
        last = { purpose, step, words: wordsOf(`/${seed}/${purpose}/${step}/`) };
      const end = `${member}`;
      let a = last.words[0];
      let b = last.words[1];
      let c = last.words[2];
      for (let i = 0; i < end.length; i++) {
        const code = end.charCodeAt(i);
        a = Math.imul(a ^ code, PRIME);
        b = Math.imul(b ^ code, PRIME);
        c = Math.imul(c ^ code, PRIME);
      }
      return new Stream(mix(a), mix(b), mix(c));
    },
  };
}
