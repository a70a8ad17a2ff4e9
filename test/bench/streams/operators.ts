import { strictEqual } from 'node:assert';
import { from, sink } from '../../../dist/streams.js';
import { atLeast, median, repeat, reported, type Progress } from '../figures.js';

const COUNT = 1_000_000;
const ROUNDS = 7;
const triple = (n: number) => 3 * n;
const even = (n: number) => n % 2 === 0;

function* numbers() {
  for (let n = 0; n < COUNT; n++) yield n;
}

async function* asyncNumbers() {
  for (let n = 0; n < COUNT; n++) yield n;
}

async function* mapped(input: AsyncIterable<number>) {
  for await (const n of input) yield triple(n);
}

async function* filtered(input: AsyncIterable<number>) {
  for await (const n of input) if (even(n)) yield n;
}

async function sumOf(input: AsyncIterable<number>) {
  let sum = 0;
  for await (const n of input) sum += n;
  return sum;
}

const ours = (input: Iterable<number> | AsyncIterable<number>) => from(input).map(triple).filter(even);
const total = sink.reduce(0, (sum: number, n: number) => sum + n);

const CASES = {
  'plain async generators': () => sumOf(filtered(mapped(asyncNumbers()))),
  'an iterable into a sink': () => ours(numbers()).run(total),
  'an iterable out through for await': () => sumOf(ours(numbers())),
  'the ceiling for the next two, an async generator with the work in one loop': async () => {
    let sum = 0;
    for await (const n of asyncNumbers()) if (even(triple(n))) sum += triple(n);
    return sum;
  },
  'an async generator into a sink': () => ours(asyncNumbers()).run(total),
  'an async generator out through for await': () => sumOf(ours(asyncNumbers())),
};

export default async function* operators(progress: Progress) {
  progress('Mapping and filtering');
  const all = await repeat(1 + ROUNDS, async () => {
    const rates: number[] = [];
    for (const run of Object.values(CASES)) {
      const startedAt = performance.now();
      strictEqual(await run(), (3 * (COUNT / 2) * (COUNT - 2)) / 2);
      rates.push((1000 * COUNT) / (performance.now() - startedAt));
    }
    return rates;
  });
  const rounds = all.slice(1);
  for (const [index, name] of Object.keys(CASES).entries()) {
    yield reported(`Map and filter: ${name}`, median(rounds.map((rates) => rates[index]!)), 'elements/s');
    const ratio = median(rounds.map((rates) => rates[index]! / rates[0]!));
    if (name.startsWith('the ceiling')) yield reported('  to plain async generators', ratio, 'x');
    else if (index > 0) yield atLeast('  to plain async generators', ratio, 'x', 3);
  }
}
