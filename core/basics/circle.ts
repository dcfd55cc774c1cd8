// Arithmetic on angles of any period.

/** The same turn, by no more than half a period. */
export function shortWay(difference: number, period: number): number {
  return difference - period * Math.round(difference / period);
}

/** The same angle, within half a period of a centre. One that is there already keeps its bits. */
export function nearTo(centre: number, angle: number, period: number): number {
  const turns = Math.round((angle - centre) / period);
  return turns ? angle - turns * period : angle;
}

/** The same angle, from 0 up to the period. */
export function wrapped(angle: number, period: number): number {
  const rest = angle - period * Math.floor(angle / period);
  return rest < 0 || rest >= period ? 0 : rest;
}

/** Moves angles by whole periods to lie around their mean direction, where plain statistics hold for them. Returns that direction. */
export function unwrap(angles: Float64Array, period: number): number {
  const radians = (2 * Math.PI) / period;
  let [sines, cosines] = [0, 0];
  for (const angle of angles) {
    sines += Math.sin(radians * angle);
    cosines += Math.cos(radians * angle);
  }
  const centre = wrapped(Math.atan2(sines, cosines) / radians, period);
  for (let k = 0; k < angles.length; k++) angles[k] = nearTo(centre, angles[k], period);
  return centre;
}
