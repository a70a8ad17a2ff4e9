import { mkdir, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { execa } from 'execa';
import { withTemporaryFolder, writeFiles } from './files.js';
import { inProject } from './paths.js';

/** Compiles files strictly, as a user's project that has the built package installed. `use` gets the folder with the output. */
export function compiled<T>(files: Record<string, string>, use: (folder: string) => T | Promise<T>): Promise<T> {
  const compilerOptions = {
    strict: true,
    module: 'nodenext',
    target: 'es2023',
    types: ['node'],
    skipLibCheck: true,
    declaration: true,
  };
  return withTemporaryFolder(async (folder) => {
    await writeFiles(folder, {
      ...files,
      'tsconfig.json': JSON.stringify({ compilerOptions }),
      'package.json': '{"type":"module"}',
    });
    await mkdir(join(folder, 'node_modules'));
    await symlink(inProject(), join(folder, 'node_modules/actorcluster'));
    for (const name of ['@opentelemetry', '@types', 'fastify', 'zod'])
      await symlink(inProject('node_modules', name), join(folder, 'node_modules', name));
    await execa(process.execPath, [inProject('node_modules/typescript/bin/tsc')], { cwd: folder });
    return use(folder);
  });
}
