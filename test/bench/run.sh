#!/usr/bin/env bash
# `npm run bench`: the race on one thread and on two, then all else in docs/performance.md. Flags go to the race.
# It goes on past a figure that is not met, and fails at the end.
set -uo pipefail
trap 'status=1' ERR
status=0
for threads in 1 2; do node test/bench/race.mjs --threads "$threads" "$@"; done
for minimizer in lbfgs cg; do npx tsx test/bench/variational-memory.ts "$minimizer"; done
node --import tsx test/bench/kernel-share.ts
node --import tsx test/bench/scaling.ts
node --expose-gc --import tsx test/bench/tracking.ts
npx tsx test/bench/parallel.ts
npx tsx test/bench/large.ts
if type mpirun &>/dev/null; then mpirun -np 2 node --import tsx test/bench/large.ts; fi
npx tsx test/bench/analyze-files.ts
node --expose-gc --import tsx test/bench/nicas.ts
exit $status
