import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import type { V1Pod } from '@kubernetes/client-node';
import { type Kinds, pathOf } from '../rig/api.js';
import { cutFromApiServer, type NetworkFault, partition, type PartitionOptions } from '../rig/faults/network.js';
import { FaultProxy } from '../rig/faults/proxy.js';
import { loadFolderImage } from '../rig/images/load.js';
import { addressesOf, hostPid, readPod } from '../rig/pods.js';
import type { RequestOptions, Rig } from '../rig/rig.js';
import { withTemporaryFolder, writeFiles } from './files.js';
import type { Reply } from './http.js';
import type { Process, ProcessOptions } from './process.js';
import { waitFor, type WaitOptions } from './wait.js';

/** A name is looked up afresh. An object is used as it is, so it works while the API server is stopped. */
export type PodRef = string | V1Pod;

export interface HttpOptions extends RequestOptions {
  /** A number, or the name of a container port. By default `management`. */
  port?: number | string;
}

export function isReady(pod: V1Pod): boolean {
  return pod.status?.conditions?.some(({ type, status }) => type === 'Ready' && status === 'True') ?? false;
}

/** One test's namespace. The faults and processes that it starts end with it. */
export class Namespace {
  readonly rig: Rig;
  readonly name: string;
  readonly #undo: (() => unknown)[] = [];

  static async create(rig: Rig): Promise<Namespace> {
    const name = `test-${randomBytes(4).toString('hex')}`;
    await rig.api.json('POST', '/api/v1/namespaces', { metadata: { name } });
    await rig.api.waitForNamespace(name);
    return new Namespace(rig, name);
  }

  constructor(rig: Rig, name: string) {
    this.rig = rig;
    this.name = name;
  }

  kubectl(...args: string[]): Promise<string> {
    return this.rig.kubectl(`--namespace=${this.name}`, ...args);
  }

  helm(...args: string[]): Promise<string> {
    return this.rig.helm(`--namespace=${this.name}`, ...args);
  }

  /** `kubectl apply` of an object, several, or YAML text. */
  apply(manifest: object | object[] | string, ...args: string[]): Promise<string> {
    const objects = Array.isArray(manifest) ? { apiVersion: 'v1', kind: 'List', items: manifest } : manifest;
    const input = typeof manifest === 'string' ? manifest : JSON.stringify(objects);
    const line = [`--namespace=${this.name}`, 'apply', '--filename=-', ...args];
    return this.rig.run(join(this.rig.dir, 'bin/kubectl'), line, { input });
  }

  /** Throws when there is none. */
  get<Kind extends keyof Kinds>(kind: Kind, name: string): Promise<Kinds[Kind]> {
    return this.rig.api.json('GET', pathOf(this.name, kind, name));
  }

  async list<Kind extends keyof Kinds>(kind: Kind, labelSelector = ''): Promise<Kinds[Kind][]> {
    const path = `${pathOf(this.name, kind)}?labelSelector=${encodeURIComponent(labelSelector)}`;
    return (await this.rig.api.json<{ items: Kinds[Kind][] }>('GET', path)).items;
  }

  /** Waits until the object has the condition, for its present generation, and returns the object. */
  waitForCondition<Kind extends keyof Kinds>(
    kind: Kind,
    name: string,
    wanted: { type: string; status?: string; reason?: string },
    options?: WaitOptions,
  ): Promise<Kinds[Kind]> {
    type Observed = { observedGeneration?: number; conditions?: (typeof wanted)[] };
    const { type, status = 'True', reason } = wanted;
    const check = async () => {
      const object = await this.get(kind, name);
      const { observedGeneration, conditions } = (object as { status?: Observed }).status ?? {};
      const current = (observedGeneration ?? Infinity) >= (object.metadata?.generation ?? 0);
      const found = conditions?.find((condition) => condition.type === type);
      if (current && found?.status === status && (reason === undefined || found.reason === reason)) return object;
      throw new Error(`it has ${JSON.stringify({ observedGeneration, conditions })}`);
    };
    return waitFor(`${kind}/${name} to have ${JSON.stringify(wanted)}`, check, options);
  }

  /** Waits until exactly `count` pods fit the selector, all Ready and none terminating. They come sorted by name. */
  waitForPods(labelSelector: string, count: number, options?: WaitOptions): Promise<V1Pod[]> {
    const check = async () => {
      const pods = await this.list('pods', labelSelector);
      const ready = pods.filter((pod) => isReady(pod) && !pod.metadata?.deletionTimestamp);
      if (pods.length === count && ready.length === count) return pods;
      throw new Error(`${ready.length} of ${pods.length} are`);
    };
    return waitFor(`${count} pods with ${labelSelector} to be Ready`, check, options);
  }

  /** Loads an image that runs index.js, from a folder or from files by name, and returns the image's name. */
  async image(source: string | Record<string, string>): Promise<string> {
    const name = `rig.test/${this.name}:${randomBytes(4).toString('hex')}`;
    await withTemporaryFolder(async (folder) => {
      if (typeof source !== 'string') await writeFiles(folder, source);
      await loadFolderImage(this.rig, name, typeof source === 'string' ? source : folder, () => {});
    });
    return name;
  }

  logs(pod: PodRef, ...args: string[]): Promise<string> {
    return this.kubectl('logs', typeof pod === 'string' ? pod : pod.metadata!.name!, ...args);
  }

  /** The host's process id of a container, by default the main one. */
  async pid(pod: PodRef, container?: string): Promise<number> {
    return hostPid(this.rig, await this.#pod(pod), container);
  }

  async signal(pod: PodRef, signal: NodeJS.Signals, container?: string): Promise<void> {
    process.kill(await this.pid(pod, container), signal);
  }

  /** An HTTP request to a pod, made from the node. Returns the reply whatever its status. */
  async http(target: PodRef, path: string, options: HttpOptions = {}): Promise<Reply> {
    const { port = 'management' } = options;
    const pod = await this.#pod(target);
    const declared = pod.spec!.containers.flatMap((container) => container.ports ?? []);
    const number = typeof port === 'number' ? port : declared.find(({ name }) => name === port)?.containerPort;
    if (number === undefined) throw new Error(`Pod ${pod.metadata!.name} has no port named ${port}. Pass a number.`);
    return this.rig.http(addressesOf(pod)[0]!, number, path, options);
  }

  /** Starts a host process in the cluster's network. */
  spawn(file: string, args: string[], options?: ProcessOptions): Process {
    const child = this.rig.spawn(file, args, options);
    this.#undo.push(() => child.stop());
    return child;
  }

  async partition(a: PodRef[], b: PodRef[], options?: PartitionOptions): Promise<NetworkFault> {
    return this.#healedAtEnd(await partition(this.rig, await this.#pods(a), await this.#pods(b), options));
  }

  async cutFromApiServer(pods: PodRef[]): Promise<NetworkFault> {
    return this.#healedAtEnd(await cutFromApiServer(this.rig, await this.#pods(pods)));
  }

  async faultProxy(): Promise<FaultProxy> {
    const proxy = await FaultProxy.start(this.rig);
    this.#undo.push(() => proxy.close());
    return proxy;
  }

  async dispose(): Promise<void> {
    for (const undo of this.#undo.splice(0).reverse()) await undo();
    await this.rig.api.request('DELETE', `/api/v1/namespaces/${this.name}`);
    // A terminating namespace admits no new pods but keeps its old ones for seconds, and the next test needs the CPU.
    await this.rig.api.request('DELETE', pathOf(this.name, 'pods'), { gracePeriodSeconds: 1 });
  }

  #healedAtEnd(fault: NetworkFault): NetworkFault {
    this.#undo.push(() => fault.heal());
    return fault;
  }

  async #pod(pod: PodRef): Promise<V1Pod> {
    return typeof pod === 'string' ? readPod(this.rig, this.name, pod) : pod;
  }

  #pods(pods: PodRef[]): Promise<V1Pod[]> {
    return Promise.all(pods.map((pod) => this.#pod(pod)));
  }
}
