import { readFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { expect } from 'vitest';
import { descendants, namespaceOf } from '../../rig/proc.js';
import { BUSYBOX_IMAGE, test } from '../../support/kubernetes.js';

test('the rig has namespaces of its own, and no route out', async ({ rig }) => {
  for (const kind of ['user', 'net', 'mnt', 'pid', 'uts', 'ipc']) {
    expect(namespaceOf(rig.state.init.pid, kind)).toMatch(`${kind}:`);
    expect(namespaceOf(rig.state.init.pid, kind)).not.toBe(namespaceOf(process.pid, kind));
  }
  const routes = async (family: string) =>
    JSON.parse(await rig.exec('ip', ['-json', family, 'route'])) as { dst: string }[];
  expect(await routes('-4')).toMatchObject([{ dst: '10.96.0.0/24' }, { dst: '10.244.0.0/16' }]);
  expect((await routes('-6')).filter(({ dst }) => !/^(fd00:10:|fe80:)/.test(dst))).toEqual([]);
  expect(Object.values(networkInterfaces()).flat()).not.toContainEqual(
    expect.objectContaining({ mac: '02:00:00:00:00:01' }),
  );
});

test("the host's files, cgroups and kernel settings are read-only inside", ({ rig }) => {
  // Where two mounts share a place, the later one is the one in sight.
  const lines = readFileSync(`/proc/${rig.state.init.pid}/mountinfo`, 'utf8').trim().split('\n');
  const options = new Map(lines.map((line) => line.split(' ').slice(4, 6) as [string, string]));
  const cgroups = [...options.keys()].filter((path) => path.startsWith('/sys/fs/cgroup'));
  expect(cgroups).not.toEqual([]);
  for (const path of ['/', '/sys', '/proc/sys', ...cgroups]) expect(options.get(path), path).toMatch(/^ro\b/);
});

test('a running pod makes no cgroup, and none of its mounts reach the host', async ({ kube }) => {
  await kube.kubectl('run', 'sleeper', `--image=${BUSYBOX_IMAGE}`);
  const [pod] = await kube.waitForPods('run=sleeper', 1);
  const pid = await kube.pid(pod!);
  const read = (pid: number, file: string) => readFileSync(`/proc/${pid}/${file}`, 'utf8');
  const { keeper, init } = kube.rig.state;

  expect(descendants(init.pid).map((process) => process.pid)).toContain(pid);
  expect(read(pid, 'cgroup')).toBe(read(keeper.pid, 'cgroup'));
  expect(read(init.pid, 'mountinfo')).toContain(pod!.metadata!.uid);
  expect(read(process.pid, 'mountinfo')).not.toContain(pod!.metadata!.uid);
});
