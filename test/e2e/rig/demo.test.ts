import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { execa } from 'execa';
import { expect } from 'vitest';
import { eventually, test } from '../../support/kubernetes.js';
import { inProject } from '../../support/paths.js';
import { Process } from '../../support/process.js';
import { trackDescendants } from './leftovers.js';

const KUBECONFIG_LINE = /export KUBECONFIG=(.*)\n/;

test('npm start -- --once forms the cluster, scales it to five, rolls it with no failed call, and exits by itself', async ({
  onTestFinished,
}) => {
  const demo = new Process('npm', ['start', '--', '--once'], { cwd: inProject() });
  onTestFinished(() => void demo.stop());

  expect(await demo.exited, demo.output).toBe(0);
  expect(demo.output).toMatch(/^NAME +DESIRED +UP[^]*^shop +3 +3 +0 .* True[^]*^shop +5 +5 +0 .* True/m);
  expect(demo.output).toMatch(
    /^\d{3,} calls were made .* and 0 failed.\n +\d+ answered by version 1\n +\d+ answered by version 2$/m,
  );
  expect(existsSync(dirname(KUBECONFIG_LINE.exec(demo.output)![1]!))).toBe(false);
});

test("npm start serves the user's kubectl until Ctrl-C, which leaves nothing", async ({ onTestFinished }) => {
  const demo = new Process('npm', ['start'], { cwd: inProject(), detached: true });
  onTestFinished(() => void demo.stop());
  await demo.waitForOutput(/Press Ctrl-C/, { timeoutMs: 240_000 });

  const kubeconfig = KUBECONFIG_LINE.exec(demo.output)![1]!;
  const dir = dirname(kubeconfig);
  const env = { KUBECONFIG: kubeconfig, KUBECACHEDIR: join(dir, 'cache') };
  const { stdout } = await execa(join(dir, 'bin/kubectl'), ['get', 'ac', 'shop', '--no-headers'], { env });
  expect(stdout).toMatch(/^shop +5 +5 /);

  const dashboard = /The dashboard is at (\S+)/.exec(demo.output)![1]!;
  expect(await (await fetch(dashboard)).text()).toContain('src="page.js"');
  await eventually(async () => {
    const { members } = await (await fetch(`${dashboard}overview`)).json();
    expect(members.map(({ hostname }) => hostname)).toEqual(Array(5).fill(expect.stringMatching(/^shop-/)));
  });

  const running = trackDescendants(demo.pid);
  expect(running().filter((line) => line === 'node index.js')).toHaveLength(5);
  // As a terminal does: to the whole foreground group.
  process.kill(-demo.pid, 'SIGINT');
  await demo.exited;
  await eventually(() => expect(running()).toEqual([]));
  expect(existsSync(dir)).toBe(false);
});
