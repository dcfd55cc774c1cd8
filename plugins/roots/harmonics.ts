// Real spherical harmonics of mean square 1. The coefficient (n, m) stands at n² + n + m; a negative m is a sine.

/** Fills in each harmonic's factor in latitude. The recurrence runs on normalized values, so nothing overflows. */
function associatedLegendre(ntrunc: number, mu: number, values: Float64Array): void {
  const cosine = Math.sqrt((1 - mu) * (1 + mu));
  for (let m = 0, sectoral = 1; m <= ntrunc; m++) {
    if (m > 0) sectoral *= cosine * Math.sqrt(m === 1 ? 3 : 1 + 1 / (2 * m));
    // μ P_n = ε_(n+1) P_(n+1) + ε_n P_(n−1), with ε_n² = (n² − m²) / (4n² − 1).
    for (let n = m, before = 0, value = sectoral, epsilon = 0; n <= ntrunc; n++) {
      values[n * n + n + m] = values[n * n + n - m] = value;
      const nextEpsilon = Math.sqrt(((n + 1) ** 2 - m * m) / (4 * (n + 1) ** 2 - 1));
      const next = (mu * value - epsilon * before) / nextEpsilon;
      before = value;
      value = next;
      epsilon = nextEpsilon;
    }
  }
}

/** A factor for each total wavenumber n, by layer and row. */
export type Filters = readonly (readonly Float64Array[])[];

/** Sums harmonics on rows of evenly spaced longitudes, for any number of layers that stand one after the other. */
export class SphericalHarmonics {
  /** The number of coefficients in a layer. */
  readonly size: number;
  readonly #ntrunc: number;
  readonly #ni: number;
  readonly #nodes: Float64Array;
  readonly #filters?: Filters;
  /** cos mλ and sin mλ as [longitude][m], for half a circle: the other half mirrors it. */
  readonly #cosines: Float64Array;
  readonly #sines: Float64Array;
  readonly #legendre: Float64Array;
  /** One row's Fourier coefficients, with m at ntrunc + m. */
  readonly #waves: Float64Array;

  /** @param nodes - The sine of each row's latitude. */
  constructor(ni: number, nodes: Float64Array, ntrunc: number, filters?: Filters) {
    const orders = ntrunc + 1;
    const angles = new Float64Array((Math.floor(ni / 2) + 1) * orders).map(
      (_, at) => (2 * Math.PI * ((Math.floor(at / orders) * (at % orders)) % ni)) / ni,
    );
    this.size = orders ** 2;
    this.#ntrunc = ntrunc;
    this.#ni = ni;
    this.#nodes = nodes;
    this.#filters = filters;
    this.#cosines = angles.map(Math.cos);
    this.#sines = angles.map(Math.sin);
    this.#legendre = new Float64Array(this.size);
    this.#waves = new Float64Array(2 * ntrunc + 1);
  }

  /** fields = Y · spectra */
  synthesize(spectra: Float64Array, fields: Float64Array): void {
    const [ntrunc, legendre, waves] = [this.#ntrunc, this.#legendre, this.#waves];
    this.#forEachRow(spectra, fields, (spectrum, row, filter) => {
      waves.fill(0);
      for (let n = 0, at = 0; n <= ntrunc; n++) {
        const factor = filter ? filter[n] : 1;
        for (let wave = ntrunc - n; wave <= ntrunc + n; wave++, at++)
          waves[wave] += factor * legendre[at] * spectrum[at];
      }
      this.#wavesToRow(row);
    });
  }

  /** spectra = Yᵀ · fields. Having no quadrature weights, this is not the inverse. */
  adjoint(fields: Float64Array, spectra: Float64Array): void {
    const [ntrunc, legendre, waves] = [this.#ntrunc, this.#legendre, this.#waves];
    spectra.fill(0);
    this.#forEachRow(spectra, fields, (spectrum, row, filter) => {
      this.#rowToWaves(row);
      for (let n = 0, at = 0; n <= ntrunc; n++) {
        const factor = filter ? filter[n] : 1;
        for (let wave = ntrunc - n; wave <= ntrunc + n; wave++, at++)
          spectrum[at] += factor * legendre[at] * waves[wave];
      }
    });
  }

  /** Latitude by latitude, so that all layers share the Legendre functions and none need be stored. */
  #forEachRow(
    spectra: Float64Array,
    fields: Float64Array,
    work: (spectrum: Float64Array, row: Float64Array, filter?: Float64Array) => void,
  ): void {
    const [size, ni, nodes] = [this.size, this.#ni, this.#nodes];
    nodes.forEach((mu, j) => {
      associatedLegendre(this.#ntrunc, mu, this.#legendre);
      for (let layer = 0; layer * size < spectra.length; layer++) {
        const start = (layer * nodes.length + j) * ni;
        work(
          spectra.subarray(layer * size, (layer + 1) * size),
          fields.subarray(start, start + ni),
          this.#filters?.[layer][j],
        );
      }
    });
  }

  #wavesToRow(row: Float64Array): void {
    const [ntrunc, ni, cosines, sines, waves] = [this.#ntrunc, this.#ni, this.#cosines, this.#sines, this.#waves];
    for (let i = 0, at = 0; 2 * i <= ni; i++) {
      let even = 0;
      let odd = 0;
      for (let m = 0; m <= ntrunc; m++, at++) {
        even += waves[ntrunc + m] * cosines[at];
        odd += waves[ntrunc - m] * sines[at];
      }
      row[(ni - i) % ni] = even - odd;
      row[i] = even + odd;
    }
  }

  #rowToWaves(row: Float64Array): void {
    const [ntrunc, ni, cosines, sines, waves] = [this.#ntrunc, this.#ni, this.#cosines, this.#sines, this.#waves];
    waves.fill(0);
    for (let i = 0, at = 0; 2 * i <= ni; i++) {
      // 0° and 180° are their own mirror images, and count once.
      const mirrored = i === 0 || 2 * i === ni ? 0 : row[ni - i];
      const even = row[i] + mirrored;
      const odd = row[i] - mirrored;
      for (let m = 0; m <= ntrunc; m++, at++) {
        waves[ntrunc + m] += even * cosines[at];
        waves[ntrunc - m] += odd * sines[at];
      }
    }
  }
}
