import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { type FileHandle, open } from 'node:fs/promises';
import { tethered } from '../../support/tether.js';

/** Locks an open file or folder until every holder closes it or dies. False when the wait ran out. */
export async function lock(file: FileHandle, waitSeconds: number): Promise<boolean> {
  const flock = spawn(...tethered('flock', ['--wait', String(waitSeconds), '3']), {
    stdio: ['ignore', 'ignore', 'inherit', file.fd],
  });
  const [code] = await once(flock, 'exit');
  return code === 0;
}

export async function withLock<T>(path: string, use: () => Promise<T>, onWait?: () => void): Promise<T> {
  const file = await open(path, 'a');
  try {
    if (!(await lock(file, 0))) {
      onWait?.();
      if (!(await lock(file, 3600))) throw new Error(`Another process has held ${path} for an hour.`);
    }
    return await use();
  } finally {
    await file.close();
  }
}
