// No registry is within reach of the rig, so its foundation images are made from local files.
import { chmod, cp, mkdir, symlink } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { execa } from 'execa';
import { withTemporaryFolder, writeFiles } from '../../support/files.js';
import { cached, keyOf, type Progress } from '../cache/cache.js';
import { debianPackages } from '../cache/debian.js';
import { node24, npmPackage } from '../cache/node.js';
import { writeImage } from './oci.js';

/** Raise this when a recipe below changes. */
const RECIPE = '1';
const Env = ['PATH=/usr/local/bin:/usr/bin:/bin'];

/** Busybox alone, asleep: every pod's sandbox, and a cheap container for tests. */
export async function busyboxImage(progress: Progress): Promise<string> {
  const debian = await debianPackages(progress);
  return cached('image-busybox', keyOf(RECIPE, basename(debian)), progress, (folder) =>
    withTemporaryFolder(async (root) => {
      await addBusybox(root, debian);
      await writeImage(folder, root, { Env, Cmd: ['sleep', 'infinity'] });
    }),
  );
}

/** Takes the place of `node:24-slim`: Node, npm, the libraries that Node needs, and busybox. */
export async function nodeImage(progress: Progress): Promise<string> {
  const [debian, node, npm] = await Promise.all([debianPackages(progress), node24(progress), npmPackage(progress)]);
  return cached('image-node', keyOf(RECIPE, debian, node, npm), progress, (folder) =>
    withTemporaryFolder(async (root) => {
      await addBusybox(root, debian);
      await cp(node, join(root, 'usr/local/bin/node'));
      await addLibraries(root, [node]);
      await cp(npm, join(root, 'usr/local/lib/node_modules/npm'), { recursive: true });
      for (const name of ['npm', 'npx']) {
        await symlink(`../lib/node_modules/npm/bin/${name}-cli.js`, join(root, 'usr/local/bin', name));
      }
      await writeImage(folder, root, { Env, Cmd: ['node'] });
    }),
  );
}

/** Copies into `root` the host's shared libraries that these programs need. */
export async function addLibraries(root: string, programs: string[]): Promise<void> {
  const { stdout } = await execa('ldd', programs);
  for (const library of new Set(stdout.match(/\/\S+(?= \(0x)/g))) {
    if (!library.startsWith(root)) await cp(library, join(root, library), { dereference: true });
  }
}

export async function addBusybox(root: string, debian: string): Promise<void> {
  const busybox = join(debian, 'usr/bin/busybox');
  await cp(busybox, join(root, 'bin/busybox'));
  for (const applet of (await execa(busybox, ['--list'], { lines: true })).stdout) {
    if (applet !== 'busybox') await symlink('busybox', join(root, 'bin', applet));
  }
  for (const folder of ['usr/bin', 'tmp', 'root', 'home/node']) await mkdir(join(root, folder), { recursive: true });
  await chmod(join(root, 'tmp'), 0o1777);
  await symlink('/bin/busybox', join(root, 'usr/bin/env'));
  await writeFiles(root, {
    'etc/passwd': 'root:x:0:0::/root:/bin/sh\nnode:x:1000:1000::/home/node:/bin/sh\n',
    'etc/group': 'root:x:0:\nnode:x:1000:\n',
  });
}
