import { atLeast, atMost } from '../figures.js';
import type { Medians } from './measure.js';
import { CASES, US, type CaseName, type Name } from './plan.js';

export type Results = Partial<Record<CaseName, Medians>>;

const LOCAL_ASK: CaseName[] = ['local-ask-1', 'local-ask-256'];

/** Our best rate among the cases, over the best of any of the peers among them. */
const RATIOS: [title: string, cases: CaseName[], peers: Name[], target: number][] = [
  ['Local tell, to the fastest JavaScript peer', ['local-tell'], ['xstate', 'nact', 'moleculer'], 3],
  ['Local tell, to Pekko', ['local-tell'], ['pekko'], 2],
  ['Local ask, to xstate', LOCAL_ASK, ['xstate'], 1],
  ['Local ask, to Pekko', LOCAL_ASK, ['pekko'], 2],
  ['Local ask, to moleculer with a time-out', LOCAL_ASK, ['moleculer'], 4],
  ['Remote ask, 256 in flight, to moleculer', ['remote-ask-256'], ['moleculer'], 5],
  ['Remote ask, 256 in flight, to Pekko', ['remote-ask-256'], ['pekko'], 3],
  ['Remote ask, 256 in flight, to a bare socket', ['remote-ask-256'], ['ceiling'], 0.7],
  ['Remote tell, to moleculer', ['remote-tell'], ['moleculer'], 5],
  ['Remote tell, to Pekko', ['remote-tell'], ['pekko'], 3],
  ['Remote tell, to a bare socket', ['remote-tell'], ['ceiling'], 0.7],
];

/** A narrowed run judges only the targets for which it has every figure. */
export function* verdicts(results: Results) {
  const best = (cases: CaseName[], names: Name[]) =>
    Math.max(...cases.flatMap((test) => names.map((name) => results[test]?.[name] ?? NaN)));
  for (const [title, cases, peers, target] of RATIOS) {
    const ratio = best(cases, [US]) / best(cases, peers);
    if (!Number.isNaN(ratio)) yield atLeast(title, ratio, 'x', target);
  }
  const latency = best(['remote-ask-1'], [US]) / best(['remote-ask-1'], ['moleculer']);
  if (!Number.isNaN(latency)) yield atMost('Remote ask, 1 in flight, median time to moleculer', latency, 'x', 1);
  const [idle, delay] = [results.idle?.[US], results.delay?.[US]];
  if (idle !== undefined) yield atMost(`${CASES.idle.title}, at one million`, idle, 'bytes', 400);
  if (delay !== undefined) yield atMost(CASES.delay.title, delay, 'ms', 10);
}
