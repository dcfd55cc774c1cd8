import { speaks } from "./output.ts";

export interface ProgressBar {
  start(total: number, done: number, words?: object): void;
  update(done: number): void;
  stop(): void;
}

/** Only a terminal gets one. It leaves no trace when it stops. */
export async function progressBar(format: string): Promise<ProgressBar | undefined> {
  if (!process.stderr.isTTY || !speaks()) return undefined;
  const { Presets, SingleBar } = await import("cli-progress");
  return new SingleBar({ format, clearOnComplete: true, etaBuffer: 200 }, Presets.shades_classic);
}
