import { expect, test } from 'vitest';
import { runSeed } from '../chaos.js';
import { runSeeds } from '../seeds.js';

test('25 seeds lose and double no count, and end with the same pruned data on every member', async () => {
  const result = await runSeeds({ first: 1, count: 25, replicated: true });
  expect(result.failure).toBeUndefined();
  expect(result.runs).toBe(25);
});

test('it catches a merge that ignores a folded share', async () => {
  const { failure } = await runSeeds({ first: 1, count: 25, breakage: 'folded-share' });
  expect(failure?.message).toMatch(/^count lost/);
  expect(() => runSeed(failure!.seed, { replicated: true })).not.toThrow();
});
