import { readFile } from 'node:fs/promises';
import { expect, test } from 'vitest';
import { compiled } from '../support/compile.js';
import { inProject } from '../support/paths.js';

test('types are inferred from a definition, and wrong messages fail to compile', async () => {
  const sample = await readFile(inProject('test/types/sample.ts'), 'utf8');
  await expect(compiled({ 'sample.ts': sample }, () => 'compiled')).resolves.toBe('compiled');
  await expect(
    compiled({ 'sample.ts': `${sample}is<string>()(await cart.ask.add('tea'));` }, () => {}),
  ).rejects.toThrow(/error TS/);
});
