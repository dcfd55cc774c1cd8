// The covariance as a configuration file describes it.
import { z } from "../../../core/index.ts";
import { resolve } from "node:path";
import type { SphereRoot } from "../../roots/sphere.ts";
import { midasRoot } from "./covariance.ts";
import { plainOptions } from "./options.ts";
import { readMidasStatistics } from "./read.ts";

export const midasOptions = { file: z.string().min(1), ...plainOptions };

/** @param folder - Where a relative `file` starts from. */
export async function openMidas(
  { file, ...options }: z.output<z.ZodObject<typeof midasOptions>>,
  folder: string,
): Promise<SphereRoot> {
  return midasRoot(await readMidasStatistics(resolve(folder, file)), options);
}
