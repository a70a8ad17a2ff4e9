import type { Logger } from 'pino';
import type { KubeClient } from '../kube/client.js';
import { Controller, type Services } from './controller.js';
import type { Fetch } from './poll/fetch.js';
import type { StoredCluster } from './resource/actor-cluster.js';
import { keyOf, Watches } from './watches.js';
import { WorkQueue } from './work-queue.js';

export interface OperatorOptions {
  client: KubeClient;
  fetch: Fetch;
  log: Logger;
  /** Without it, every namespace. */
  namespace?: string;
}

/** Keeps one controller for each ActorCluster, and routes what the watches see to it. */
export class Operator {
  readonly #services: Services;
  readonly #watches: Watches;
  readonly #controllers = new Map<string, Controller>();

  constructor({ client, fetch, log, namespace }: OperatorOptions) {
    // Separate queues, so that a slow admission webhook on Deployments does not hold up anyone's status.
    const queues = {
      children: new WorkQueue(16),
      status: new WorkQueue(16),
      events: new WorkQueue(4),
      costs: new WorkQueue(8),
    };
    this.#services = { client, fetch, log, queues };
    this.#watches = new Watches(client, namespace, log, {
      onCluster: (resource) => this.#track(resource),
      onClusterDeleted: (resource) => this.#forget(resource),
      onChild: (key) => this.#controllers.get(key)?.onChild(),
      onPod: (key) => this.#controllers.get(key)?.onPod(),
    });
  }

  /** Whether every watch has read its first list. */
  get ready(): boolean {
    return this.#watches.synced;
  }

  stop(): void {
    this.#watches.stop();
    for (const controller of this.#controllers.values()) controller.stop();
    this.#controllers.clear();
  }

  #track(resource: StoredCluster): void {
    const { namespace, name, deletionTimestamp } = resource.metadata;
    // The garbage collector removes the children, so deletion needs no finalizer and works with no operator.
    if (deletionTimestamp !== undefined) return this.#forget(resource);
    const key = keyOf(namespace, name);
    const controller = this.#controllers.get(key);
    if (controller) controller.onResource(resource);
    else this.#controllers.set(key, new Controller(resource, this.#watches.around(key), this.#services));
  }

  #forget({ metadata: { namespace, name } }: StoredCluster): void {
    const key = keyOf(namespace, name);
    this.#controllers.get(key)?.stop();
    this.#controllers.delete(key);
  }
}
