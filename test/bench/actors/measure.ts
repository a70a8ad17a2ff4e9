import { median, type Progress } from '../figures.js';
import { US, type Case, type Name } from './plan.js';
import { startWorker, type Worker } from './processes.js';

const ROUNDS = 5;
const ROUND_MS = 500;
/** Long enough for a 99th percentile to rest on several samples. */
const DELAY_ROUND_MS = 2000;
/** Runs of a round's length. The JVM's compiler needs longer, and longest for Pekko's remoting. */
const warmUps = (name: Name, remote: boolean) => (name !== 'pekko' ? 4 : remote ? 36 : 8);
/** A million of some peers' actors would not fit in Node's default heap. */
const PEER_IDLE_ACTORS = 100_000;

export type Medians = Partial<Record<Name, number>>;

/** Keeps each contestant's processes, and so their compiled code, from one case to the next. */
export class Arena {
  readonly #workers = new Map<string, Worker>();

  async measure(test: Case, names: Name[], progress: Progress) {
    if (test.load !== 'idle') {
      progress(`${test.title}: warming up`);
      for (const name of names)
        for (let left = warmUps(name, test.remote); left > 0; left--) await this.#round(test, name);
    }
    const results = new Map(names.map((name) => [name, [] as number[]]));
    for (let round = 0; round < ROUNDS; round++) {
      progress(`${test.title}: round ${round + 1} of ${ROUNDS}`);
      // The order turns, so that nobody always runs after the same neighbour's garbage collection.
      for (const name of round % 2 === 0 ? names : names.toReversed())
        results.get(name)!.push(await this.#round(test, name));
    }
    return Object.fromEntries([...results].map(([name, values]) => [name, median(values)])) as Medians;
  }

  async clear() {
    await Promise.all([...this.#workers.values()].map((worker) => worker.stop()));
    this.#workers.clear();
  }

  async #round({ load, size, remote }: Case, name: Name) {
    if (load === 'idle') {
      const fresh = await startWorker(name, 'local');
      return fresh.run(load, name === US ? size : PEER_IDLE_ACTORS, 0).finally(fresh.stop);
    }
    if (!remote) return (await this.#worker(name, 'local')).run(load, size, ROUND_MS);
    const server = await this.#worker(name, 'server');
    const client = await this.#worker(name, 'client', server.port);
    if (load !== 'delay') return client.run(load, size, ROUND_MS);
    return Math.max(...(await Promise.all([server, client].map((side) => side.run(load, size, DELAY_ROUND_MS)))));
  }

  async #worker(...args: Parameters<typeof startWorker>) {
    const key = args.join(' ');
    if (!this.#workers.has(key)) this.#workers.set(key, await startWorker(...args));
    return this.#workers.get(key)!;
  }
}
