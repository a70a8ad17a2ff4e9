import { mkdir, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { withTemporaryFolder } from '../support/files.js';
import { inProject, typeScriptArgs } from '../support/paths.js';

/** Runs Node as on a machine that has no Go and has never built the rig. */
function nodeWithoutGo(args: string[], env: Record<string, string> = {}) {
  return withTemporaryFolder(async (folder) => {
    await mkdir(join(folder, 'bin'));
    await symlink(process.execPath, join(folder, 'bin/node'));
    return execa(process.execPath, args, {
      cwd: inProject(),
      env: { PATH: join(folder, 'bin'), XDG_CACHE_HOME: folder, NO_COLOR: '1', ...env },
      extendEnv: false,
      all: true,
      reject: false,
      timeout: 50_000,
    });
  });
}

const REASON = /cannot run here: (it needs Linux|it needs root|building it needs Go)/;
const VITEST = [inProject('node_modules/vitest/vitest.mjs'), 'run', 'test/e2e/rig/faults.test.ts'];

test('npm start forms a cluster of three processes, then gives the reason and the steps for kind', async () => {
  const { all, exitCode } = await nodeWithoutGo(typeScriptArgs('test/demo/main.ts'));
  expect(all.match(/^ +actorcluster:\/\/shop@127\.0\.0\.1:\d+ +Up$/gm), all).toHaveLength(3);
  expect(all).toContain('"items":["tea","milk","honey"]');
  expect(all).toMatch(REASON);
  expect(all).toContain('kind create cluster');
  expect(exitCode).toBe(0);
});

test('npm test skips the Kubernetes tests loudly', async () => {
  const { all, exitCode } = await nodeWithoutGo(VITEST);
  expect(all).toContain('THE KUBERNETES TESTS ARE SKIPPED');
  expect(all).toMatch(REASON);
  expect(all).toMatch(/Tests +\d+ skipped/);
  expect(exitCode).toBe(0);
});

test('with CI=true, npm test fails instead', async () => {
  const { all, exitCode } = await nodeWithoutGo(VITEST, { CI: 'true' });
  expect(all).toMatch(REASON);
  expect(exitCode).toBe(1);
});
