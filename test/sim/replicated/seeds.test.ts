import { expect, test } from 'vitest';
import { runSeed } from '../chaos.js';
import { runSeeds } from '../seeds.js';

test('40 seeds lose and double no count, and end with the same pruned data on every member', async () => {
  const result = await runSeeds({ first: 1, count: 40, replicated: true });
  expect(result.failure).toBeUndefined();
  expect(result.runs).toBe(40);
});

test('it catches a merge that ignores a folded share', async () => {
  const { failure } = await runSeeds({ first: 1, count: 40, breakage: 'folded-share' });
  expect(failure?.message).toMatch(/^count lost/);
  expect(() => runSeed(failure!.seed, { replicated: true })).not.toThrow();
});
