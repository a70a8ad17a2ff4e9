import { execa } from 'execa';
import { beforeAll, expect, test } from 'vitest';
import { samplesIn } from '../cli/samples.js';
import { inProject } from '../support/paths.js';
import { freePorts } from '../support/ports.js';
import { Process } from '../support/process.js';

const [compile, pi, devices] = (await samplesIn('examples/README.md', 'sh'))[0]!.split('\n');
const env = { ACTORCLUSTER_LOG_LEVEL: 'error', ACTORCLUSTER_DISCOVERY: 'none' };
const run = async (line: string) => {
  const [file, ...args] = line.split(' ');
  return (await execa(file!, args, { cwd: inProject(), env, timeout: 50_000 })).stdout;
};

beforeAll(async () => {
  await run(compile!);
});

test('the greeter is deployed by settings alone, and looked up from a third member', async ({ onTestFinished }) => {
  const ports = await freePorts(3);
  const [front, , client] = ['front', 'back', 'client'].map((role, index) => {
    const settings = {
      ACTORCLUSTER_SEEDS: ports.map((port) => `127.0.0.1:${port}`).join(),
      ACTORCLUSTER_REMOTE_PORT: String(ports[index]),
      ACTORCLUSTER_ROLES: role,
      ACTORCLUSTER_DEPLOY: '/greeter=role:back',
    };
    const member = new Process(process.execPath, [inProject('examples/dist/greeter/index.js')], { env: settings });
    onTestFinished(() => member.stop().then(() => {}));
    return member;
  });
  const greeting = (name: string) => new RegExp(`Hello, ${name}, from 127.0.0.1:${ports[1]} \\(number (\\d)\\)`);
  const matches = [await front!.waitForOutput(greeting('front')), await client!.waitForOutput(greeting('client'))];
  expect(new Set(matches.map((match) => match[1]))).toEqual(new Set(['1', '2']));
});

test('pi is computed on worker threads, and the process then ends by itself', async () => {
  expect(await run(pi!)).toBe('Pi is about 3.141593');
});

test('a device query ends at its deadline, with one device dead and one silent', async () => {
  expect((await run(devices!)).split('\n').map((line) => JSON.parse(line))).toEqual([
    { kitchen: 21.5, hall: 'no reading', attic: 'timed out', cellar: 'gone' },
    ['kitchen', 'hall', 'attic'],
  ]);
});
