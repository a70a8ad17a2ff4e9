import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { execa } from 'execa';
import { tethered } from '../../support/tether.js';
import { cached, keyOf, type Progress } from './cache.js';

const NODE = `node-linux-${process.arch}@24.23.0`;
const NPM = 'npm@11.19.1';

/** The Node 24 binary, from the platform package behind the npm package `node`. */
export async function node24(progress: Progress): Promise<string> {
  return join(await unpacked('node', NODE, progress), 'bin/node');
}

/** The folder of npm itself, which the Dockerfiles expect in their base. */
export function npmPackage(progress: Progress): Promise<string> {
  return unpacked('npm', NPM, progress);
}

function unpacked(kind: string, spec: string, progress: Progress): Promise<string> {
  return cached(kind, keyOf(spec), progress, async (folder) => {
    progress(`Fetching ${spec}`);
    const run = execa({ cwd: folder, timeout: 600_000 });
    const { stdout: archive } = await run(...tethered('npm', ['pack', '--loglevel=error', '--json=false', spec]));
    await run('tar', ['-xf', archive, '--strip-components=1', '--no-same-owner']);
    await rm(join(folder, archive));
  });
}
