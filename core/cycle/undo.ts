import { copyMembers } from "../ensemble/ensemble.ts";
import type { Session } from "./session.ts";

/** Runs an update that can fail midway. The ensembles are copied first, and put back when it does. */
export async function withUndo({ ensemble, lags, arrays }: Session, update: () => Promise<void>): Promise<void> {
  const states = [ensemble, ...lags.smoothed.map((past) => past.ensemble)].flatMap(({ members }) => members);
  const copies = states.map((state, k) => arrays.floats(`undo/${k}`, state.length));
  copyMembers(copies, states);
  try {
    await update();
  } catch (error) {
    copyMembers(states, copies);
    throw error;
  }
}
