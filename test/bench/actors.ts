import { Arena } from './actors/measure.js';
import { CASES, CONTESTANTS, type Case, type CaseName } from './actors/plan.js';
import { verdicts, type Results } from './actors/targets.js';
import { chosen, reported, type Benchmark } from './figures.js';

/** BENCH_ONLY and BENCH_CASES narrow the run, as in `BENCH_ONLY=actorcluster,xstate BENCH_CASES=local-tell`. */
const actors: Benchmark = async function* (progress) {
  const contestants = chosen('BENCH_ONLY', CONTESTANTS);
  const results: Results = {};
  const arena = new Arena();
  let remote = false;
  try {
    for (const key of chosen('BENCH_CASES', Object.keys(CASES) as CaseName[])) {
      const test: Case = CASES[key];
      const names = contestants.filter((name) => test.contestants.includes(name));
      if (names.length === 0) continue;
      if (test.remote !== remote) await arena.clear();
      remote = test.remote;
      const medians = (results[key] = await arena.measure(test, names, progress));
      for (const name of names) yield reported(`${test.title}: ${name}`, medians[name]!, test.unit);
    }
  } finally {
    await arena.clear();
  }
  yield* verdicts(results);
};

export default actors;
