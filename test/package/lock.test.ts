import { readFile } from 'node:fs/promises';
import { expect, test } from 'vitest';
import { inProject } from '../support/paths.js';

test('the lock file names no registry, so it installs from whichever one the user has', async () => {
  const lock = JSON.parse(await readFile(inProject('package-lock.json'), 'utf8')) as {
    packages: Record<string, { resolved?: string }>;
  };
  expect(Object.keys(lock.packages)).toContain('node_modules/fastify');
  const named = Object.entries(lock.packages).filter(([, { resolved }]) => resolved !== undefined);
  expect(named, 'Run: npm install --omit-lockfile-registry-resolved').toEqual([]);
});
