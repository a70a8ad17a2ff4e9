import { deepStrictEqual, strictEqual } from 'node:assert';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { median } from '../figures.js';
import type { Counter } from './contestant.js';

// pekko/src/main/java/Loads.java does the same on the JVM. Change both together.

const amountOf = (index: number) => 1 + (index & 63);

async function tally(counter: Counter) {
  const [count, sum] = await counter.totals();
  return async (sent: number, sentSum: number) =>
    deepStrictEqual([...(await counter.totals())], [count + sent, sum + sentSum], 'The counter has other totals.');
}

/** Messages a second, in windows that an ask closes and checks. */
export async function tells(counter: Counter, window: number, durationMs: number) {
  const check = await tally(counter);
  const start = performance.now();
  let count = 0;
  let sum = 0;
  do {
    sum += sendWindow(counter, window);
    count += window;
    await check(count, sum);
  } while (performance.now() - start < durationMs);
  return (count * 1000) / (performance.now() - start);
}

function sendWindow(counter: Counter, window: number) {
  let sum = 0;
  for (let index = 0; index < window; index++) {
    counter.tell(amountOf(index));
    sum += amountOf(index);
  }
  return sum;
}

/** Replies a second. Each lane asks again as soon as it has its reply. */
export async function asks(counter: Counter, lanes: number, durationMs: number) {
  const check = await tally(counter);
  const start = performance.now();
  let count = 0;
  let sum = 0;
  let over = false;
  async function lane() {
    while (!over) {
      const amount = amountOf(count++);
      sum += amount;
      if ((await counter.ask(amount)) !== amount + 1) throw new Error(`The reply to ${amount} is wrong.`);
      if (amount === 64) over = performance.now() - start >= durationMs;
    }
  }
  await Promise.all(Array.from({ length: lanes }, lane));
  const rate = (count * 1000) / (performance.now() - start);
  await check(count, sum);
  return rate;
}

/** The median round trip in microseconds, with one ask in flight. */
export async function latency(counter: Counter, durationMs: number) {
  const check = await tally(counter);
  const times: number[] = [];
  let sum = 0;
  for (const end = performance.now() + durationMs; performance.now() < end;) {
    const amount = amountOf(times.length);
    const start = performance.now();
    const reply = await counter.ask(amount);
    times.push((performance.now() - start) * 1000);
    strictEqual(reply, amount + 1);
    sum += amount;
  }
  await check(times.length, sum);
  return median(times);
}

/** The 99th percentile, in milliseconds, of the gaps between the ticks of a 1 ms timer. */
export async function loopDelay(load: () => Promise<unknown>) {
  const histogram = monitorEventLoopDelay({ resolution: 1 });
  histogram.enable();
  // A stall is recorded only with a tick on each side of it.
  await sleep(3);
  await load();
  await sleep(3);
  histogram.disable();
  return histogram.percentile(99) / 1e6;
}

/** Heap bytes for each idle actor, with the reference that its user holds. */
export async function idleBytes(spawn: () => unknown, count: number) {
  const held = Array.from<unknown>({ length: count });
  const before = await settledHeap();
  for (let index = 0; index < count; index++) {
    held[index] = spawn();
    if (index % 10_000 === 0) await sleep(0);
  }
  const after = await settledHeap();
  strictEqual(new Set(held).size, count);
  return (after - before) / count;
}

export async function settledHeap() {
  await sleep(100);
  gc!();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}
