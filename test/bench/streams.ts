import { chosen, type Progress } from './figures.js';

/** BENCH_CASES narrows the run, as in `BENCH_CASES=operators`. */
export default async function* streams(progress: Progress) {
  for (const name of chosen('BENCH_CASES', ['operators', 'http']))
    yield* (await import(`./streams/${name}.js`)).default(progress);
}
