import { request } from 'node:http';
import { execa } from 'execa';
import { onTestFinished } from 'vitest';
import { inProject } from '../support/paths.js';
import { Process, type ProcessOptions } from '../support/process.js';

export const CLI = inProject('dist/cli/main.js');

export const cli = (...args: string[]) =>
  execa(process.execPath, [CLI, ...args], { reject: false, input: '', timeout: 50_000 });

export function background(args: string[], options?: ProcessOptions): Process {
  const child = new Process(process.execPath, [CLI, ...args], options);
  onTestFinished(() => void child.stop());
  return child;
}

/** Sends the path and the Host header as they are, which `fetch` will not. */
export function statusOf(
  url: string,
  path: string,
  options: { method?: string; headers?: Record<string, string> } = {},
) {
  return new Promise<number | undefined>((resolve, reject) => {
    request(url, { ...options, path, agent: false }, (response) => resolve(response.resume().statusCode))
      .on('error', reject)
      .end();
  });
}
