// Dated readings from a CSV file. Each row is assimilated once.
import { observe } from "pdaf-ts";
import { datedObservations } from "pdaf-ts/files";

/** The set-up takes its `startTime` and its callback `nextObservation` from this. */
export const schedule = await datedObservations(
  {
    name: "OBSTYPE",
    file: new URL("THE_FILE", import.meta.url),
    // YOURS: the column to assimilate, and its error's standard deviation, as a number or a column.
    value: "THE_VALUE",
    stdDev: "THE_ERROR",
    // #if placed
    coords: ["THE_COORDS"],
    // YOURS: how far a reading reaches in local methods, in metres on the sphere.
    localization: { cutoff: 20 },
    // #endif
    // YOURS: how a row sees the state. A function of the rows can choose by station.
    operator: observe("THE_FIELD"),
  },
  // YOURS: window: "6h" gathers rows into fewer analyses. A model that counts steps needs their length, as modelStep: "10min".
  {},
);

export const [obsOBSTYPE] = schedule.observations;
