// One process of a JavaScript contestant. It answers each line of input, "LOAD SIZE MILLISECONDS", with "= NUMBER".
import { createInterface } from 'node:readline';
import type { Counter, RemoteName, Role, Start } from './contestant.js';
import { asks, idleBytes, latency, loopDelay, tells } from './loads.js';
import { IN_FLIGHT, LOCAL_WINDOW, REMOTE_WINDOW } from './plan.js';

const [name, role, port, serverPort] = process.argv.slice(2) as [string, Role, string, string];
// Input ends when the benchmark does, however it ends.
const input = createInterface({ input: process.stdin }).on('close', () => process.exit());
const lines = input[Symbol.asyncIterator]();

const { start } = (await import(`./contestants/${name}.js`)) as { start: Start };
const runtime = await start(role, Number(port), Number(serverPort));
const localPair = async () => ({ tells: await runtime.local(), asks: await runtime.local() });
const local = await localPair();
const target: Record<RemoteName, Counter> =
  role === 'client' ? { tells: await runtime.remote!('tells'), asks: await runtime.remote!('asks') } : local;

function fullLoad(durationMs: number) {
  const loads = [tells(local.tells, LOCAL_WINDOW, durationMs), asks(local.asks, IN_FLIGHT, durationMs)];
  if (role === 'client')
    loads.push(tells(target.tells, REMOTE_WINDOW, durationMs), asks(target.asks, IN_FLIGHT, durationMs));
  return Promise.all(loads);
}

const LOADS: Record<string, (size: number, durationMs: number) => Promise<number>> = {
  tells: (window, durationMs) => tells(target.tells, window, durationMs),
  asks: (lanes, durationMs) => asks(target.asks, lanes, durationMs),
  latency: (_, durationMs) => latency(target.asks, durationMs),
  delay: (_, durationMs) => loopDelay(() => fullLoad(durationMs)),
  idle: (count) => idleBytes(() => runtime.spawn!(), count),
};

console.log('= 0');
for await (const line of lines) {
  const [load, size, durationMs] = line.split(' ');
  const result = await LOADS[load!]!(Number(size), Number(durationMs));
  runtime.check?.();
  console.log(`= ${result}`);
}
