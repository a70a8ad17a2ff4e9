import { readdir, readFile } from 'node:fs/promises';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { compiled } from '../support/compile.js';
import { inProject } from '../support/paths.js';
import { freePorts } from '../support/ports.js';
import { Process } from '../support/process.js';

async function withExample(name: string, use: (folder: string) => Promise<void>) {
  const names = await readdir(inProject('examples', name));
  const sources = await Promise.all(
    names.map(async (file) => [file, await readFile(inProject('examples', name, file), 'utf8')]),
  );
  await compiled(Object.fromEntries(sources), use);
}

const env = { ACTORCLUSTER_LOG_LEVEL: 'error', ACTORCLUSTER_DISCOVERY: 'none' };
const output = async (cwd: string) =>
  (await execa(process.execPath, ['index.js'], { cwd, env, timeout: 50_000 })).stdout;

test('the greeter is deployed by settings alone, and looked up from a third member', () =>
  withExample('greeter', async (cwd) => {
    const ports = await freePorts(3);
    const [front, back, client] = ['front', 'back', 'client'].map((role, index) => {
      const settings = {
        ACTORCLUSTER_SEEDS: ports.map((port) => `127.0.0.1:${port}`).join(),
        ACTORCLUSTER_REMOTE_PORT: String(ports[index]),
        ACTORCLUSTER_ROLES: role,
        ACTORCLUSTER_DEPLOY: '/greeter=role:back',
      };
      return new Process(process.execPath, ['index.js'], { cwd, env: settings });
    });
    try {
      const [, first] = await front!.waitForOutput(
        new RegExp(`Hello, front, from 127.0.0.1:${ports[1]} \\(number (\\d)\\)`),
      );
      const [, second] = await client!.waitForOutput(
        new RegExp(`Hello, client, from 127.0.0.1:${ports[1]} \\(number (\\d)\\)`),
      );
      expect([first, second].sort((a, b) => Number(a) - Number(b))).toEqual(['1', '2']);
    } finally {
      await Promise.all([front, back, client].map((member) => member!.stop()));
    }
  }));

test('pi is computed on worker threads, and the process then ends by itself', () =>
  withExample('pi', async (folder) => expect(await output(folder)).toBe('Pi is about 3.141593')));

test('a device query ends at its deadline, with one device dead and one silent', () =>
  withExample('devices', async (folder) => {
    expect((await output(folder)).split('\n').map((line) => JSON.parse(line))).toEqual([
      { kitchen: 21.5, hall: 'no reading', attic: 'timed out', cellar: 'gone' },
      ['kitchen', 'hall', 'attic'],
    ]);
  }));
