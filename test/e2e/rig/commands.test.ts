import { existsSync, readFileSync } from 'node:fs';
import { mkdtemp, readdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { expect, type TestContext } from 'vitest';
import { commandLine } from '../../rig/proc.js';
import { Rig } from '../../rig/rig.js';
import { writeFiles } from '../../support/files.js';
import { eventually, Namespace, test, waitFor } from '../../support/kubernetes.js';
import { inProject } from '../../support/paths.js';
import { Process } from '../../support/process.js';
import { trackDescendants } from './leftovers.js';

const NPM_RUN_RIG = ['run', '--silent', '--prefix', inProject(), 'rig', '--'];

async function scratchFolder(onTestFinished: TestContext['onTestFinished']): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), 'actorcluster-'));
  onTestFinished(() => rm(folder, { recursive: true, force: true }));
  return folder;
}

test('a rig made by its commands runs beside the shared one, until down', async ({ rig: shared, onTestFinished }) => {
  const cwd = await scratchFolder(onTestFinished);
  // Relative, longer than a Unix socket's path may be, and not safe in a shell.
  const dir = `it's a $(long) folder, ${'x'.repeat(120)}`;
  const command = (name: string, ...args: string[]) =>
    execa('npm', [...NPM_RUN_RIG, name, '--dir', dir, ...args], { cwd, input: '' });
  onTestFinished(() => Rig.find(join(cwd, dir))?.down());

  await command('up');
  const rig = Rig.open(join(cwd, dir));
  const kube = new Namespace(rig, 'default');
  expect(JSON.parse(await rig.helm('list', '--all-namespaces', '-o=json'))).toMatchObject([{ status: 'deployed' }]);
  expect(await rig.kubectl('get', 'deployments', '-A', '-o=jsonpath={.items[*].status.readyReplicas}')).toBe('2');
  await expect(command('up')).rejects.toThrow('A rig is already running');

  await writeFiles(join(cwd, 'app'), {
    'index.js': `import { createServer } from 'node:http';
      import { join } from 'actorcluster';
      createServer((_, response) => response.end(typeof join + ' on ' + process.version)).listen(8000);`,
  });
  await command('image', '--tag', 'hello:1', 'app');
  await kube.kubectl('run', 'hello', '--image=hello:1');
  const [pod] = await kube.waitForPods('run=hello', 1);
  expect(await new Namespace(shared, 'default').list('pods', 'run=hello')).toEqual([]);

  await waitFor('the server', () => kube.http(pod!, '/', { port: 8000 }));
  const fetch = `fetch('http://${pod!.status!.podIP}:8000').then((reply) => reply.text()).then(console.log)`;
  expect((await command('exec', '--', 'node', '-e', fetch)).stdout).toMatch(/^function on v24\./);
  const echo = command('exec', '--', 'sh', '-c', 'echo "$1"; exit 7', 'sh', '$HOME; --dir');
  await expect(echo).rejects.toMatchObject({ exitCode: 7, stdout: '$HOME; --dir' });

  const pid = Number((await command('pid', 'hello')).stdout);
  expect(commandLine(pid)).toBe('node index.js');
  expect(readFileSync(`/proc/${pid}/environ`, 'utf8')).toContain('HOSTNAME=hello');
  await expect(command('pid', 'absent')).rejects.toThrow('There is no pod "absent"');

  const guest = rig.spawn('sh', ['-c', 'echo inside; exec sleep 300']);
  await guest.waitForOutput(/inside/);
  const running = trackDescendants(rig.state.keeper.pid);
  expect(running()).toContain('node index.js');
  await command('down');
  expect(running()).toEqual([]);
  expect(await guest.exited).toBe('SIGKILL');
  expect(await readdir(rig.dir)).toEqual(['logs']);
  expect(await shared.kubectl('get', '--raw=/readyz')).toBe('ok');
});

test('nothing stays when up is killed midway', async ({ onTestFinished }) => {
  const dir = await scratchFolder(onTestFinished);
  onTestFinished(() => Rig.find(dir)?.down());
  const up = new Process('npm', [...NPM_RUN_RIG, 'up', '--dir', dir]);
  onTestFinished(() => up.stop().then(() => {}));
  await up.waitFor('the API server to start', () => existsSync(join(dir, 'logs/kube-apiserver.log')));
  const running = trackDescendants(up.pid);
  expect(running()).toContainEqual(expect.stringMatching(/^etcd /));

  await up.stop('SIGKILL');
  await eventually(() => expect(running()).toEqual([]));
  expect(await readdir(dir)).toEqual(['logs']);
});

test('nothing stays when the starter of a temporary rig is killed', async ({ onTestFinished }) => {
  const script = `import('${inProject('test/rig/up.ts')}')
    .then(({ startRig }) => startRig({ bare: true }))
    .then(async (rig) => {
      await rig.kubectl('run', 'sleeper', '--image=rig.test/busybox:1', '--command', '--', 'sleep', '300');
      await rig.kubectl('wait', '--for=condition=Ready', 'pod/sleeper', '--timeout=90s');
      console.log('up in ' + rig.dir);
    })`;
  const starter = new Process(process.execPath, ['--import=tsx', '-e', script], { cwd: inProject() });
  onTestFinished(() => void starter.stop());
  const [, dir] = await starter.waitForOutput(/up in (.*)\n/);
  const running = trackDescendants(starter.pid);
  expect(running()).toContain('sleep 300');

  await starter.stop('SIGKILL');
  await eventually(() => expect(running()).toEqual([]));
  expect(existsSync(dir!)).toBe(false);
});

test("up refuses to overwrite a kubeconfig that is not a rig's", async ({ onTestFinished }) => {
  const dir = await scratchFolder(onTestFinished);
  await writeFiles(dir, { kubeconfig: 'mine' });
  await expect(execa('npm', [...NPM_RUN_RIG, 'up', '--dir', dir])).rejects.toThrow('would be overwritten');
  expect(readFileSync(join(dir, 'kubeconfig'), 'utf8')).toBe('mine');
});
