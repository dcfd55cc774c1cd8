/**
 * The fifth-order correlation function of Gaspari and Cohn (1999), Q. J. R. Meteorol. Soc. 125, eq. 4.10.
 *
 * @param ratio - Distance divided by the support, at which the function reaches 0.
 */
export function gaspariCohn(ratio: number): number {
  const z = 2 * ratio;
  if (z <= 1) return 1 + z * z * (-5 / 3 + z * (5 / 8 + z * (1 / 2 - z / 4)));
  if (z >= 2) return 0;
  // Factored, the outer piece keeps its digits and its sign as it nears zero.
  const square = (2 - z) * (2 - z);
  return (square * square * (z * (z + 2) - 0.5)) / (12 * z);
}

/** Narrows a weight where the ensemble's variance is large beside the observation's (Nerger et al. 2012). */
export function regulate(weight: number, errorVariance: number, ensembleVariance: number): number {
  return (weight * errorVariance) / (errorVariance + ensembleVariance * (1 - weight));
}
