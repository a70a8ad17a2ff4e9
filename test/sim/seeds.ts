import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { isOfData, isOfPlacement, withBundle } from './breakages.js';
import type { Batch, Result } from './worker.js';

export interface SeedOptions {
  first: number;
  count: number;
  threads?: number;
  breakage?: string;
  replicated?: boolean;
  /** A file descriptor that takes the story of each run. */
  traceFile?: number;
}

/** Runs seeds on worker threads, until all have passed or one has failed. */
export function runSeeds({
  first,
  count,
  threads = 1,
  breakage,
  replicated = false,
  traceFile,
}: SeedOptions): Promise<Result> {
  return withBundle(breakage, async (path) => {
    const workers = Array.from({ length: Math.min(threads, count) }, (_, index) => {
      const workerData: Batch = {
        first: first + index,
        count: Math.ceil((count - index) / threads),
        stride: threads,
        traceFile,
        membershipOnly: breakage !== undefined && !isOfPlacement(breakage),
        replicated: replicated || (breakage !== undefined && isOfData(breakage)),
      };
      return new Worker(path, { workerData, execArgv: [] });
    });
    const total: Result = { runs: 0, steps: 0, simulatedMs: 0 };
    await new Promise<void>((resolve, reject) => {
      const finished = workers.map(async (worker) => {
        const [result] = (await once(worker, 'message')) as [Result];
        total.runs += result.runs;
        total.steps += result.steps;
        total.simulatedMs += result.simulatedMs;
        total.failure ??= result.failure;
        if (result.failure) resolve();
      });
      Promise.all(finished).then(() => resolve(), reject);
    }).finally(() => Promise.all(workers.map((worker) => worker.terminate())));
    return total;
  });
}
