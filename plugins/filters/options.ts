// Options that several filters share. Numbers beside names are PDAF's codes.
import { choice, z } from "../../core/index.ts";

export const forget = z.number().positive().default(1);

export const lag = z.int().min(0).default(0);

export const innovation = choice({ "mean-of-observed": [1], "observed-mean": [0] }).default("mean-of-observed");

export const kalmanRotation = choice({ none: [0], random: [1, 2], everywhere: [] }).default("none");

/** Without a rotation the nonlinear filters' members soon collapse onto a few, so here it is the default. */
export const nonlinearRotation = choice({ random: [0], none: [1], everywhere: [] }).default("random");

export const inflate = choice({ forecast: [0], analysis: [2] }).default("forecast");

export const minEffectiveFraction = z.number().min(0).max(1).default(0);
