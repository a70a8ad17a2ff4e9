// Each fault strikes under load, and ends with three members serving again.
import { expect } from 'vitest';
import { ACCOUNTS, type Bank } from './bank.js';

async function removal({ members }: Bank, victim: number) {
  await Promise.all(members.filter((_, index) => index !== victim).map((member) => member.sees(2)));
}

async function replace(bank: Bank, index: number) {
  await bank.start(index);
  await bank.whole();
}

export const faults = {
  kill: async (bank: Bank, victim: number) => {
    await bank.members[victim]!.stop('SIGKILL');
    await replace(bank, victim);
  },

  freeze: async (bank: Bank, victim: number) => {
    const member = bank.members[victim]!;
    process.kill(member.pid, 'SIGSTOP');
    await removal(bank, victim);
    await bank.progress();
    process.kill(member.pid, 'SIGCONT');
    expect(await member.exited, member.output).not.toBe(0);
    await replace(bank, victim);
  },

  rollout: async (bank: Bank) => {
    for (const index of [0, 1, 2]) {
      expect(await bank.members[index]!.stop('SIGTERM')).toBe(0);
      await replace(bank, index);
    }
  },

  restartDatabase: async ({ db }: Bank) => {
    await db.stop();
    await db.start();
  },

  crashDatabase: async ({ db }: Bank) => {
    await db.crash();
    await db.start();
  },

  /** Every member dies, and a new cluster starts on the same database. */
  killAll: async (bank: Bank) => {
    await Promise.all(bank.members.map((member) => member.stop('SIGKILL')));
    await bank.startAll();
  },
};

/**
 * A member freezes with two commits pending, and wakes when all four accounts have recovered elsewhere. One pair has
 * been written to since, and the other only read. The load must spare accounts from `firstQuiet` on.
 */
export async function freezeWithWritesPending(bank: Bank, victim: number, firstQuiet: number) {
  const member = bank.members[victim]!;
  const other = () => (victim + 1) % 3;
  const { value: hosted } = await bank.call<string[]>(victim, 'hosted', [ACCOUNTS.slice(firstQuiet)]);
  const [a, b, c, d] = hosted as [string, string, string, string];
  expect(d).toBeDefined();
  const pending = Promise.allSettled([
    bank.call(victim, 'sendFromHere', ['frozen-read', a, b, 1], 60_000),
    bank.call(victim, 'sendFromHere', ['frozen-written', c, d, 1], 60_000),
  ]);
  await member.waitForOutput(/^freezing$/m);
  await removal(bank, victim);
  await Promise.all([
    bank.insist('balance', [a], other),
    bank.insist('balance', [b], other),
    bank.transfer(c, d, 2, other),
  ]);
  process.kill(member.pid, 'SIGCONT');
  expect(await member.exited, member.output).not.toBe(0);
  expect(member.output.match(/^pending write: .*/gm)).toEqual(Array(2).fill('pending write: Superseded'));
  expect((await pending).map(({ status }) => status)).toEqual(['rejected', 'rejected']);
  await replace(bank, victim);
}
