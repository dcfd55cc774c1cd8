import { defineMethod } from "../../core/index.ts";

/** Leaves the forecast as it is: a free run to compare with, or a run that only makes synthetic observations. */
export const none = defineMethod({
  name: "none",
  options: {},
  // It takes no errors to be Gaussian, so a likelihood draws no warning.
  create: () => ({ errors: "likelihood" as const, analyze: () => undefined }),
});
