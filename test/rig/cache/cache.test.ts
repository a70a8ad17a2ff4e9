import { mkdtemp, readdir, readFile, rm, utimes, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { inProject } from '../../support/paths.js';
import { Process } from '../../support/process.js';
import { onPath } from '../../support/tether.js';
import { waitFor } from '../../support/wait.js';
import { cached, inCache } from './cache.js';

const quiet = () => {};
const write = (text: string) => (folder: string) => writeFile(join(folder, text), text);

describe.runIf(onPath('flock'))('the cache', () => {
  beforeEach(async () => {
    const home = await mkdtemp(join(tmpdir(), 'actorcluster-'));
    vi.stubEnv('XDG_CACHE_HOME', home);
    return () => rm(home, { recursive: true });
  });

  test('makes an entry once, however many ask at the same time', async () => {
    const waiting = vi.fn();
    const make = vi.fn(async (folder: string) => {
      await waitFor('the others to queue', () => waiting.mock.calls.length === 2);
      await write('made')(folder);
    });
    const folders = await Promise.all([1, 2, 3].map(() => cached('thing', 'a', waiting, make)));
    expect(make).toHaveBeenCalledOnce();
    for (const folder of folders) expect(await readFile(join(folder, 'made'), 'utf8')).toBe('made');
  });

  test('keeps nothing from a maker that failed or was killed', async () => {
    const failing = cached('thing', 'a', quiet, (folder) =>
      write('half')(folder).then(() => Promise.reject(new Error('no'))),
    );
    await expect(failing).rejects.toThrow('no');

    const script = `import('./test/rig/cache/cache.ts').then(({ cached }) => cached('thing', 'a', () => {}, (folder) => {
      fs.writeFileSync(folder + '/half', '');
      console.log('halfway');
      return new Promise((resolve) => setTimeout(resolve, 60_000));
    }))`;
    const maker = new Process(process.execPath, ['--import=tsx', '-e', script], { cwd: inProject() });
    await maker.waitForOutput(/halfway/);
    await maker.stop('SIGKILL');

    expect(await readdir(await cached('thing', 'a', quiet, write('whole')))).toEqual(['whole']);
    expect(await readdir(inCache('thing'))).toEqual(['a']);
  });

  test('drops old entries, but none that was used lately', async () => {
    const keys = ['a', 'b', 'c', 'd', 'e'];
    for (const key of keys) await cached('thing', key, quiet, write(key));
    expect(await readdir(inCache('thing'))).toEqual(keys);

    for (const [age, key] of keys.entries()) await utimes(inCache('thing', key), age, age);
    await cached('thing', 'a', quiet, write('again'));
    await cached('thing', 'f', quiet, write('f'));
    expect(await readdir(inCache('thing'))).toEqual(['a', 'd', 'e', 'f']);
  });
});
