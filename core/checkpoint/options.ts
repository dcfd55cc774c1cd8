import * as z from "zod";
import { section } from "../options/schema.ts";

/** Where and when a run stores all that it needs to go on after a crash. */
export interface CheckpointOptions {
  /** Under MPI, every rank must see this folder. */
  folder: string;
  /** Goes on from the checkpoint there, or starts anew if there is none yet. Without it, a folder that has one is refused. @defaultValue false */
  resume?: boolean;
  /** Writes after every this-many analyses. By default after each, unless that would take more than a tenth of the time. */
  every?: number;
  /** Settings of your own, such as the model's. A checkpoint that was written with others is refused. */
  settings?: Readonly<Record<string, string | number | boolean>>;
}

export const checkpointSchema = section({
  folder: z.string().min(1),
  resume: z.boolean().default(false),
  every: z.int().min(1).optional(),
  settings: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])).default({}),
});
