// GSI's covariance as a YAML file names it.
import { z } from "../../../core/index.ts";
import { resolve } from "node:path";
import type { SphereRoot } from "../../roots/sphere.ts";
import { readBerror } from "./file.ts";
import { plainOptions } from "./options.ts";
import { gsiRoot } from "./root.ts";

export const gsiOptions = { file: z.string().min(1), ...plainOptions };

/** A relative `file` is taken from `folder`. */
export async function openGsi(
  { file, ...options }: z.output<z.ZodObject<typeof gsiOptions>>,
  folder: string,
): Promise<SphereRoot> {
  return gsiRoot(await readBerror(resolve(folder, file)), options);
}
