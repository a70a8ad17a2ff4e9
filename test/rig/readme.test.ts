import { readFile } from 'node:fs/promises';
import { expect, test } from 'vitest';
import { inProject } from '../support/paths.js';

test("the README's sample is the test that runs", async () => {
  const readme = await readFile(inProject('test/rig/README.md'), 'utf8');
  const samples = [...readme.matchAll(/^```ts\n([^]*?)^```/gm)].map(([, code]) => code);
  expect(samples).toEqual([await readFile(inProject('test/e2e/rig/sample.test.ts'), 'utf8')]);
});
