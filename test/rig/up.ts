import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, open, rename, rm, symlink, writeFile } from 'node:fs/promises';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { listenOnLoopback } from '../support/ports.js';
import { waitFor } from '../support/wait.js';
import type { Progress } from './cache/cache.js';
import { debianPackages } from './cache/debian.js';
import { lock } from './cache/lock.js';
import { programs } from './cache/programs.js';
import { installProject } from './chart.js';
import { makeCredentials, writeKubeconfig } from './credentials.js';
import { busyboxImage, nodeImage } from './images/base.js';
import { ctr, loadImage } from './images/load.js';
import { BUSYBOX_IMAGE, NODE_IMAGE } from './images/names.js';
import { API_PORT, COMPONENTS, type Plan } from './layout.js';
import { obstacle } from './requirements.js';
import { Rig, type RigState, STATE_FILE } from './rig.js';
import { Sandbox } from './sandbox.js';

export interface RigOptions {
  /** By default a temporary folder, which goes with the rig. */
  dir?: string;
  /** Kubernetes alone: neither the project's images nor its chart. */
  bare?: boolean;
  /** Makes IPv6 the primary family. Pods have both either way. */
  ipv6?: boolean;
  /** Once it is up, the rig outlives this process, until `down`. */
  detach?: boolean;
  progress?: Progress;
}

/** Starts a local Kubernetes, first making whatever the cache lacks. A failure leaves nothing running. */
export async function startRig(options: RigOptions = {}): Promise<Rig> {
  const { progress = () => {} } = options;
  const reason = obstacle();
  if (reason) throw new Error(`The local Kubernetes cannot run here: ${reason}.`);

  const dir = resolve(options.dir ?? (await mkdtemp(join(tmpdir(), 'actorcluster-rig-'))));
  const sandbox = await claim(dir, options.dir === undefined);
  try {
    const tools = { programs: await programs(progress), debian: await debianPackages(progress) };
    const images = { [BUSYBOX_IMAGE]: await busyboxImage(progress), [NODE_IMAGE]: await nodeImage(progress) };
    progress('Starting Kubernetes');
    const rig = await furnish(sandbox, { dir, ...tools, families: options.ipv6 ? ['IPv6', 'IPv4'] : ['IPv4', 'IPv6'] });
    await boot(rig, images, sandbox.failure);
    if (!options.bare) await installProject(rig, progress);
    if (options.detach) await sandbox.detach();
    return rig;
  } catch (error) {
    await sandbox.close();
    throw error;
  }
}

async function claim(dir: string, temporary: boolean): Promise<Sandbox> {
  await mkdir(dir, { recursive: true });
  const folder = await open(dir);
  try {
    // A rig whose starter has just died needs a moment to go.
    if (!(await lock(folder, 3)))
      throw new Error(`A rig is already running in ${dir}. Take it down, or use another folder.`);
    const ours = ['kubeconfig', 'bin/kubectl', 'bin/helm'].map((name) => join(dir, name));
    const foreign = existsSync(join(dir, '.rig')) ? undefined : ours.find((path) => existsSync(path));
    if (foreign) throw new Error(`${foreign} is not a rig's, and would be overwritten. Use another folder.`);
    const logs = COMPONENTS.map((name) => join(dir, `logs/${name}.log`));
    for (const path of [...ours, ...logs, join(dir, '.rig')]) await rm(path, { recursive: true, force: true });
    await mkdir(join(dir, '.rig'), { mode: 0o700 });
    for (const name of ['bin', 'logs']) await mkdir(join(dir, name), { recursive: true });
    return new Sandbox(dir, folder.fd, temporary);
  } finally {
    await folder.close();
  }
}

/** Fills the rig's folder, and has its first process seal the namespaces. */
async function furnish(sandbox: Sandbox, draft: Omit<Plan, 'port'>): Promise<Rig> {
  const { dir } = draft;
  const processes = await sandbox.open();
  const credentials = await makeCredentials(join(dir, '.rig'));
  const { ca, admin } = credentials;
  const door = createServer();
  try {
    const plan = { ...draft, port: await listenOnLoopback(door) };
    await writeKubeconfig(join(dir, 'kubeconfig'), `https://127.0.0.1:${plan.port}`, ca, admin);
    await writeKubeconfig(join(dir, '.rig/components.kubeconfig'), `https://127.0.0.1:${API_PORT}`, ca, admin);
    for (const name of ['kubectl', 'helm']) await symlink(join(plan.programs, name), join(dir, 'bin', name));
    await sandbox.ask({ type: 'start', plan }, 'started', door);
    const state: RigState = { ...plan, ...processes, credentials };
    await writeFile(join(dir, `${STATE_FILE}.new`), JSON.stringify(state));
    await rename(join(dir, `${STATE_FILE}.new`), join(dir, STATE_FILE));
    return new Rig(state);
  } finally {
    door.close();
  }
}

async function boot(rig: Rig, images: Record<string, string>, signal: AbortSignal): Promise<void> {
  const runtime = async () => {
    await rig.start('containerd', signal);
    await waitFor('containerd', () => ctr(rig, 'version'), { signal });
    for (const [name, folder] of Object.entries(images)) await loadImage(rig, name, folder);
  };
  await rig.start('etcd', signal);
  await Promise.all([runtime(), rig.start('kube-apiserver', signal)]);
  const rest = ['kube-controller-manager', 'kube-scheduler', 'kubelet', 'kube-proxy'] as const;
  await Promise.all(rest.map((name) => rig.start(name, signal)));
  await rig.api.waitForNamespace('default', signal);
}
