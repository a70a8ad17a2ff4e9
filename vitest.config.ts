import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    globalSetup: 'test/support/setup-dist.ts',
    teardownTimeout: 60_000,
    projects: [
      {
        test: {
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: ['test/e2e/**'],
          testTimeout: 60_000,
          hookTimeout: 60_000,
          maxWorkers: 2,
          sequence: { groupOrder: 0 },
        },
      },
      {
        test: {
          name: 'kubernetes',
          include: ['test/e2e/**/*.test.ts'],
          globalSetup: 'test/support/setup-kubernetes.ts',
          testTimeout: 300_000,
          hookTimeout: 300_000,
          // Two files at once, and two `test.concurrent` in each: what two cores carry without starving the pods.
          maxWorkers: 2,
          maxConcurrency: 2,
          sequence: { groupOrder: 1 },
        },
      },
    ],
  },
});
