// Before Node 22.13, SQLite needs better-sqlite3. It takes minutes to compile, so it is no development dependency,
// which every install from a clone or a git URL would pay for. The tests build it once, in the cache.
import { existsSync } from 'node:fs';
import { rm, symlink, writeFile } from 'node:fs/promises';
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { execa } from 'execa';
import { cached, keyOf } from '../rig/cache/cache.js';
import { inProject } from './paths.js';

const DRIVER = 'better-sqlite3@12.11.1';
/** Optimising takes most of the build's time, and no test or benchmark measures SQLite. */
const FLAGS = '-O0';

export async function provideSqlite(): Promise<void> {
  const link = inProject('node_modules/better-sqlite3');
  if (isBuiltin('node:sqlite') || existsSync(link)) return;
  const folder = await cached(
    'sqlite',
    keyOf(DRIVER, FLAGS, process.versions.modules, process.arch),
    console.log,
    async (cwd) => {
      console.log(`Building ${DRIVER}`);
      await writeFile(join(cwd, 'package.json'), '{}');
      const options = { cwd, env: { JOBS: 'max', CFLAGS: FLAGS, CXXFLAGS: FLAGS }, timeout: 900_000 };
      await execa('npm', ['install', '--prefix', cwd, '--no-audit', '--no-fund', DRIVER], options);
    },
  );
  await rm(link, { force: true });
  await symlink(join(folder, 'node_modules/better-sqlite3'), link);
}
