// A file that names the process which uses a folder. It holds for as long as that process lives, so a crash leaves nothing to clear.
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";

export interface Holder {
  readonly host: string;
  readonly pid: number;
  /** Tells it from a later process with the same number, where the system says. */
  readonly started?: string;
}

const held = new Set<string>();
let isListening = false;

function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException).code;
}

/** Linux's state and start time of a process. */
function statusOf(pid: number): { state?: string; started?: string } {
  try {
    const fields = readFileSync(`/proc/${pid}/stat`, "utf8")
      .replace(/^[^]*\) /, "")
      .split(" ");
    return { state: fields[0], started: fields[19] };
  } catch {
    return {};
  }
}

function isAlive({ pid, started }: Holder): boolean {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if (codeOf(error) !== "EPERM") return false;
  }
  const now = statusOf(pid);
  return now.state !== "Z" && (!started || !now.started || now.started === started);
}

/** Undefined if there is no lock, or only the half of one that a crash has left. */
function holderOf(path: string): Holder | undefined {
  try {
    const holder = JSON.parse(readFileSync(path, "utf8")) as Holder;
    return Number.isInteger(holder.pid) && holder.pid > 0 && typeof holder.host === "string" ? holder : undefined;
  } catch {
    return undefined;
  }
}

const isOurs = (holder?: Holder): boolean => holder?.pid === process.pid && holder.host === hostname();

/** Takes the lock, unless another live process has it. One on another machine cannot be asked, and loses it. */
export function takeLock(path: string): { blockedBy?: Holder; takenFrom?: Holder } {
  const holder = holderOf(path);
  if (isOurs(holder) && held.has(path)) return {};
  const isRemote = holder && holder.host !== hostname();
  if (holder && !isRemote && !isOurs(holder) && isAlive(holder)) return { blockedBy: holder };
  const own: Holder = { host: hostname(), pid: process.pid, started: statusOf(process.pid).started };
  // Of two processes that find no lock, only one can make it.
  for (const isSecondTry of [false, true]) {
    try {
      writeFileSync(path, `${JSON.stringify(own)}\n`, { flag: "wx" });
      break;
    } catch (error) {
      if (codeOf(error) !== "EEXIST" || isSecondTry) throw error;
      const rival = holderOf(path);
      if (rival && rival.pid !== holder?.pid) return { blockedBy: rival };
      rmSync(path, { force: true });
    }
  }
  if (!isListening) process.on("exit", () => held.forEach(releaseLock));
  isListening = true;
  held.add(path);
  return isRemote ? { takenFrom: holder } : {};
}

export function releaseLock(path: string): void {
  if (held.delete(path) && isOurs(holderOf(path))) rmSync(path, { force: true });
}
