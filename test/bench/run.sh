#!/usr/bin/env bash
# `npm run bench`: the race on one thread and on two, then 3D-Var's memory and NICAS's scaling. Flags go to the race.
set -euo pipefail
for threads in 1 2; do node test/bench/race.mjs --threads "$threads" "$@"; done
for minimizer in lbfgs cg; do npx tsx test/bench/variational-memory.ts "$minimizer"; done
npx tsx test/bench/parallel.ts
npx tsx test/bench/large.ts
node --expose-gc --import tsx test/bench/nicas.ts
