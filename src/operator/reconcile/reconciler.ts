import type { Logger } from 'pino';
import { hasStatus, type KubeClient } from '../../kube/client.js';
import { resourcePath } from '../../kube/objects.js';
import { digest } from '../digest.js';
import { type Child, CHILD_KINDS, type ChildKind, renderChildren } from '../render/children.js';
import { ownServiceAccount } from '../render/deployment.js';
import type { ActorCluster } from '../resource/actor-cluster.js';
import { API_VERSION, FIELD_MANAGER, PLURAL } from '../resource/names.js';
import type { Surroundings } from '../watches.js';
import { observe, type Observed } from './observed.js';
import { type Outcome, outcomeOfError } from './outcome.js';
import { isOwnedBy, obstacle } from './ownership.js';

/** Makes one resource's children match its spec. */
export class Reconciler {
  readonly #client: KubeClient;
  readonly #log: Logger;
  /**
   * What was last applied, and what the server made of it. While both still hold there is nothing to write. Comparing
   * the two with each other instead would mean knowing every default and every webhook.
   */
  readonly #applied = new Map<ChildKind, { desired: string; result: Observed }>();

  constructor(client: KubeClient, log: Logger) {
    this.#client = client;
    this.#log = log;
  }

  async reconcile(cluster: ActorCluster, cached: Surroundings): Promise<Outcome> {
    let subject = 'the objects';
    try {
      const stale = await this.#findStale(renderChildren(cluster), cached);
      // One foreign object stops everything: pods must not start with someone else's account, or lacking their own.
      for (const { child, live } of stale) {
        const blocked = live && obstacle(child.kind, live, cluster);
        if (blocked) return blocked;
      }
      if (stale.some(({ live }) => !live) && !(await this.#stillExists(cluster))) {
        return { state: 'waiting', cause: { reason: 'Deleted', message: 'The ActorCluster is being deleted.' } };
      }
      for (const { child, live } of stale) {
        subject = `${child.kind} ${child.metadata.name}`;
        await this.#apply(child, live);
      }
      subject = 'the account that is no longer used';
      await this.#removeUnusedAccess(cluster, cached);
    } catch (error) {
      return outcomeOfError(subject, error);
    }
    const { uid, generation = 0 } = this.#applied.get('Deployment')!.result.metadata;
    return { state: 'applied', deployment: { uid, generation } };
  }

  async #findStale(children: Child[], cached: Surroundings): Promise<{ child: Child; live?: Observed }[]> {
    const suspects = children.filter((child) => !this.#isCurrent(child, cached.child(child.kind, child.metadata.name)));
    // The cache may lag behind our own write, and it holds no foreign objects, so only a live read decides.
    const checked = await Promise.all(
      suspects.map(async (child) => {
        const found = await this.#client.find(pathOf(child.kind, child.metadata));
        return { child, live: found && observe(child.kind, found) };
      }),
    );
    return checked.filter(({ child, live }) => !this.#isCurrent(child, live));
  }

  #isCurrent(child: Child, observed: Observed | undefined): boolean {
    const last = this.#applied.get(child.kind);
    return last?.desired === digest(child) && last.result.fingerprint === observed?.fingerprint;
  }

  /** We may hear that the garbage collector took a child before we hear that its owner was deleted. */
  async #stillExists({ metadata: { namespace, name, uid } }: ActorCluster): Promise<boolean> {
    const live = await this.#client.find(resourcePath(API_VERSION, PLURAL, namespace, name));
    return live !== undefined && live.metadata.uid === uid && live.metadata.deletionTimestamp === undefined;
  }

  async #apply(child: Child, live: Observed | undefined): Promise<void> {
    // Both keep us from taking an object that appeared since the read. Creation ignores the resourceVersion, and
    // anything that exists has a later one.
    const precondition = live ? { uid: live.metadata.uid } : { resourceVersion: '1' };
    const body = { ...child, metadata: { ...child.metadata, ...precondition } };
    const stored = await this.#client.apply(pathOf(child.kind, child.metadata), body, { fieldManager: FIELD_MANAGER });
    const result = observe(child.kind, stored);
    this.#applied.set(child.kind, { desired: digest(child), result });
    if (result.fingerprint !== live?.fingerprint) this.#log.info(`${live ? 'Updated' : 'Created'} the ${child.kind}`);
  }

  async #removeUnusedAccess(cluster: ActorCluster, cached: Surroundings): Promise<void> {
    const { name } = cluster.metadata;
    const account = ownServiceAccount(cluster);
    if (account === undefined || account === name) return;
    // Deleting the account voids its tokens, so it stays until the rollout has replaced the last pod that holds one.
    if (cached.pods().some(({ serviceAccountName }) => serviceAccountName === name)) return;
    for (const kind of ['RoleBinding', 'Role', 'ServiceAccount'] as const) {
      const object = cached.child(kind, name);
      if (!object || !isOwnedBy(object, cluster)) continue;
      try {
        await this.#client.delete(pathOf(kind, object.metadata), { uid: object.metadata.uid });
        this.#log.info(`Deleted the ${kind}`);
      } catch (error) {
        if (!hasStatus(error, 404, 409)) throw error;
      }
    }
  }
}

function pathOf(kind: ChildKind, { namespace, name }: { namespace?: string; name: string }): string {
  return resourcePath(CHILD_KINDS[kind].apiVersion, CHILD_KINDS[kind].plural, namespace, name);
}
