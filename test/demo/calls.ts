import type { Rig } from '../rig/rig.js';
import { Namespace } from '../support/namespace.js';
import { waitFor } from '../support/wait.js';

const CALL_EVERY_MS = 25;
const CARTS = 500;

/** Adds items to carts through the Service for as long as `work` takes, each on a new connection, and prints the tally. */
export async function callShopDuring(rig: Rig, work: () => Promise<void>): Promise<void> {
  const address = (await new Namespace(rig, 'default').get('services', 'shop')).spec!.clusterIP!;
  const add = async (number: number) => {
    const item = `item-${number}`;
    const reply = await rig.http(address, 80, `/carts/${number % CARTS}`, {
      method: 'POST',
      body: item,
      timeoutMs: 10_000,
    });
    const { version, items, error } = reply.json<{ version: string; items?: string[]; error?: string }>();
    if (items?.at(-1) !== item) throw new Error(error ?? 'The cart lacks the item.');
    return version;
  };
  await waitFor('the Service to answer', () => add(0));
  console.log(`\nCalling POST http://${address}/carts/ID, the Service, up to ${1000 / CALL_EVERY_MS} times a second.`);

  const calls: Promise<unknown>[] = [];
  const [versions, failures]: [string[], string[]] = [[], []];
  const timer = setInterval(() => {
    const call = add(calls.length + 1).then(
      (version) => versions.push(version),
      (error: Error) => failures.push(error.message),
    );
    calls.push(call);
  }, CALL_EVERY_MS);
  await work().finally(() => clearInterval(timer));
  await Promise.all(calls);

  console.log(`\n${calls.length} calls were made during the rollout, and ${failures.length} failed.`);
  for (const [version, count] of counted(versions)) console.log(`  ${count} answered by version ${version}`);
  for (const [reason, count] of counted(failures)) console.log(`  ${count} failed: ${reason}`);
}

function counted(values: string[]): Map<string, number> {
  const counts = new Map<string, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return counts;
}
