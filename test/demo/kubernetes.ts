import { join } from 'node:path';
import { describeNamespace } from '../rig/diagnostics.js';
import type { Rig } from '../rig/rig.js';
import { startRig } from '../rig/up.js';
import { buildDist } from '../support/build.js';
import { Namespace } from '../support/namespace.js';
import { inProject } from '../support/paths.js';
import { Process } from '../support/process.js';
import { callShopDuring } from './calls.js';

const MANIFEST = 'examples/shop/shop.yaml';
const NEW_VERSION = [
  { op: 'add', path: '/spec/template/spec/containers/0/env', value: [{ name: 'VERSION', value: '2' }] },
];

/** Starts a rig, forms the example's cluster on it, scales it up and rolls it. The rig stays, tethered to this process. */
export async function showOnKubernetes(): Promise<void> {
  const rig = await startRig({ progress: console.log });
  let dashboard: string;
  try {
    await show(rig, 'apply', '-f', MANIFEST);
    await watchUntilUp(rig, 3);
    dashboard = await serveDashboard(rig);
    await show(rig, 'scale', 'actorcluster/shop', '--replicas=5');
    await watchUntilUp(rig, 5);
    await callShopDuring(rig, () => roll(rig, 5));
  } catch (error) {
    throw new Error(`${(error as Error).message}\n${await describeNamespace(rig, 'default')}`);
  }
  console.log(`
The dashboard is at ${dashboard}

To point your own kubectl at this Kubernetes while it runs (kubectl and helm are also in ${join(rig.dir, 'bin')}):

  export KUBECONFIG=${rig.kubeconfig}
  kubectl describe actorcluster shop`);
}

/** Returns its address. The command stays, tethered to this process. */
async function serveDashboard(rig: Rig): Promise<string> {
  console.log('\n$ actorcluster dashboard shop');
  await buildDist();
  const args = ['dashboard', 'shop', '--kubeconfig', rig.kubeconfig, '--namespace', 'default'];
  const command = new Process(process.execPath, [inProject('dist/cli/main.js'), ...args]);
  const [url] = await command.waitForOutput(/http:\S+(?=\n)/);
  console.log(`Open ${url} to watch what follows.`);
  return url;
}

async function show(rig: Rig, ...args: string[]): Promise<void> {
  console.log(`\n$ kubectl ${args.map((arg) => (arg.includes('"') ? `'${arg}'` : arg)).join(' ')}`);
  console.log(await rig.kubectl(...args.map((arg) => (arg === MANIFEST ? inProject(arg) : arg))));
}

/** Returns when the last old pod has gone. */
async function roll(rig: Rig, size: number): Promise<void> {
  const kube = new Namespace(rig, 'default');
  await show(rig, 'patch', 'actorcluster/shop', '--type=json', '--patch', JSON.stringify(NEW_VERSION));
  const options = { intervalMs: 500, timeoutMs: 180_000 };
  await watchUntilUp(rig, size, async () => {
    await kube.waitForCondition('actorclusters', 'shop', { type: 'Ready' }, options);
    await kube.waitForPods('app=shop', size, options);
  });
}

async function watchUntilUp(rig: Rig, size: number, first?: () => Promise<void>): Promise<void> {
  const args = ['get', 'actorclusters', '--watch'];
  console.log(`\n$ kubectl ${args.join(' ')}`);
  const kubectl = new Process(join(rig.dir, 'bin/kubectl'), args, {
    env: rig.toolEnvironment,
    onOutput: printChangedRows(),
  });
  try {
    await first?.();
    // The last row. The columns are NAME, DESIRED, UP, UNREACHABLE, LEADER and READY.
    await kubectl.waitForOutput(new RegExp(`\\nshop +${size} +${size} +0 +\\S+ +True .*\\n$`));
  } finally {
    await kubectl.stop();
  }
}

/** kubectl prints a row for every change of status, and most change no column but AGE, the last. */
function printChangedRows(): (text: string) => void {
  let unfinished = '';
  let previous = '';
  return (text) => {
    const rows = (unfinished + text).split('\n');
    unfinished = rows.pop()!;
    for (const row of rows) {
      const columns = row.replace(/\S+$/, '');
      if (columns !== previous) console.log(row);
      previous = columns;
    }
  };
}
