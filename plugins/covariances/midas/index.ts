export { type MidasCovariance, midasRoot } from "./covariance.ts";
export type { MidasOptions } from "./options.ts";
export { readMidasStatistics } from "./read.ts";
export type { MidasCrossCorrelation, MidasStatistics, MidasStdDev, MidasVariable } from "./statistics.ts";
export { writeMidasStatistics } from "./write.ts";
