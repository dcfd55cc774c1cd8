// Rules λ^(−1/2) ≈ Σ weight_k / (λ + shift_k) for λ from 1 to some range. Hale, Higham and Trefethen (2008),
// Computing A^α, log(A), and related matrix functions by contour integrals, SIAM J. Numer. Anal. 46, method 3.

const RELATIVE_ERROR: f64 = 2e-14;

/** Each rule has four terms more than the one before, and a range some eleven times as wide. */
const TERMS_STEP: usize = 4;

/** These cover a range of 10³⁰, which is far more than double precision can tell apart. */
export const MOST_TERMS: usize = 120;

/** The shifts follow the record, and the weights follow them. */
@unmanaged
export class Rule {
  count: usize = 0;
  wider: usize = 0;
  range: f64 = 0;

  get shifts(): usize {
    return changetype<usize>(this) + offsetof<Rule>();
  }

  get weights(): usize {
    return this.shifts + 8 * this.count;
  }
}

/** The quarter period K′ of the elliptic functions of modulus k, by the arithmetic-geometric mean. */
function complementaryQuarterPeriod(k: f64): f64 {
  let a: f64 = 1,
    b = k;
  while (a - b > 1e-15 * a) {
    const mean = (a + b) / 2;
    b = sqrt(a * b);
    a = mean;
  }
  return Math.PI / (a + b);
}

/** Jacobi's sn(iu, k) / i, by Landen's descent to sinh. Accurate for u up to K′/2. */
function imaginarySine(u: f64, k: f64): f64 {
  if (k < 1e-40) return Math.sinh(u);
  const root = k / (1 + sqrt(1 - k * k)),
    next = root * root;
  const t = imaginarySine(u / (1 + next), next);
  return ((1 + next) * t) / (1 - next * t * t);
}

/** The midpoint rule for λ^(−1/2) = (2/π) ∫ dt / (t² + λ), in the elliptic variable that suits the range. */
function buildRule(count: usize): Rule {
  const rule = changetype<Rule>(heap.alloc(offsetof<Rule>() + 16 * count));
  const range = Math.exp((2 * Math.PI * Math.PI * <f64>count) / Math.log(4 / RELATIVE_ERROR)) / 16;
  const k = 1 / sqrt(range),
    step = complementaryQuarterPeriod(k) / <f64>count;
  rule.count = count;
  rule.wider = 0;
  rule.range = range;
  for (let j: usize = 0; j < count / 2; j++) {
    const sine = imaginarySine((<f64>j + 0.5) * step, k);
    store<f64>(rule.shifts + 8 * j, sine * sine);
    store<f64>(rule.shifts + 8 * (count - 1 - j), range / (sine * sine));
  }
  for (let at: usize = 0; at < 8 * count; at += 8) {
    const shift = load<f64>(rule.shifts + at);
    store<f64>(rule.weights + at, (2 / Math.PI) * step * sqrt((1 + shift) * (1 + shift / range)));
  }
  return rule;
}

let narrowest: usize = 0;

/** The rule with the fewest terms that covers the range. Rules are made once, and kept. */
export function ruleFor(range: f64): Rule {
  if (!narrowest) narrowest = changetype<usize>(buildRule(2 * TERMS_STEP));
  let rule = changetype<Rule>(narrowest);
  for (; rule.range < range && rule.count < MOST_TERMS; rule = changetype<Rule>(rule.wider)) {
    if (!rule.wider) rule.wider = changetype<usize>(buildRule(rule.count + TERMS_STEP));
  }
  return rule;
}

export function termsOf(rule: Rule): usize {
  return rule.count;
}
