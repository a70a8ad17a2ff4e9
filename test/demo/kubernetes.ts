import { join } from 'node:path';
import { describeNamespace } from '../rig/diagnostics.js';
import type { Rig } from '../rig/rig.js';
import { startRig } from '../rig/up.js';
import { inProject } from '../support/paths.js';
import { Process } from '../support/process.js';

const MANIFEST = 'examples/shop/shop.yaml';

/** Starts a rig, forms the example's cluster on it and scales it up. The rig stays, tethered to this process. */
export async function showOnKubernetes(): Promise<void> {
  const rig = await startRig({ progress: console.log });
  try {
    await show(rig, 'apply', '-f', MANIFEST);
    await watchUntilUp(rig, 3);
    await show(rig, 'scale', 'actorcluster/shop', '--replicas=5');
    await watchUntilUp(rig, 5);
  } catch (error) {
    throw new Error(`${(error as Error).message}\n${await describeNamespace(rig, 'default')}`);
  }
  console.log(`
To point your own kubectl at this Kubernetes while it runs (kubectl and helm are also in ${join(rig.dir, 'bin')}):

  export KUBECONFIG=${rig.kubeconfig}
  kubectl describe actorcluster shop`);
}

async function show(rig: Rig, ...args: string[]): Promise<void> {
  console.log(`\n$ kubectl ${args.join(' ')}`);
  console.log(await rig.kubectl(...args.map((arg) => (arg === MANIFEST ? inProject(arg) : arg))));
}

async function watchUntilUp(rig: Rig, size: number): Promise<void> {
  const args = ['get', 'actorclusters', '--watch'];
  console.log(`\n$ kubectl ${args.join(' ')}`);
  const kubectl = new Process(join(rig.dir, 'bin/kubectl'), args, {
    env: rig.toolEnvironment,
    onOutput: printChangedRows(),
  });
  try {
    // The columns are NAME, DESIRED, UP, UNREACHABLE, LEADER and READY.
    await kubectl.waitForOutput(new RegExp(`^shop +${size} +${size} +0 +\\S+ +True .*\\n`, 'm'));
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
