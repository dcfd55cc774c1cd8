let rank = 0;

/** Under MPI, all ranks have the same to say, and only the first says it. */
export function speaks(): boolean {
  return rank === 0;
}

export function speakAs(ownRank: number): void {
  rank = ownRank;
}

export function warn(message: string): void {
  // A progress bar may stand on the terminal's line.
  if (speaks()) console.warn(`${process.stderr.isTTY ? "\r\x1b[K" : ""}pdaf-ts: ${message}`);
}
