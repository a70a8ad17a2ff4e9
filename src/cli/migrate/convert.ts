// An AkkaCluster, as an ActorCluster that renders the same Deployment.
import { isMapping } from '../../operator/adopt/differences.js';
import { type DeploymentSpec, RESTARTED_AT } from '../../operator/adopt/survey.js';
import { JVM } from '../../operator/render/jvm.js';
import { API_VERSION, KIND } from '../../operator/resource/names.js';

type Mapping = Record<string, unknown>;

export interface Converted {
  /** Not yet validated. What has the wrong type is passed on, for validation to name. */
  resource: Mapping;
  notes: string[];
}

const { variable } = JVM.akka;

/** Argo CD, Flux and Helm would prune a resource that bears their mark and is not in their source, and its pods too. */
const TRACKING = /^(app\.kubernetes\.io\/(instance|managed-by)$|([\w.-]+\.)?(argoproj\.io|fluxcd\.io|helm\.sh)\/)/;

/** With `running`, the spec is that of the live Deployment, not the AkkaCluster's own. */
export function convert(akkaCluster: object, adopt: string | undefined, running?: DeploymentSpec): Converted {
  const { metadata, spec: given } = withoutNulls(akkaCluster) as Mapping;
  const notes: string[] = [];
  const { name } = mapping(metadata);
  const spec = running ? fromDeployment(running, mapping(given), name) : given;
  if (!running) dropOverridden(mapping(spec), name, notes);
  return {
    resource: {
      apiVersion: API_VERSION,
      kind: KIND,
      metadata: isMapping(metadata) ? ownMetadata(metadata) : metadata,
      spec: isMapping(spec) ? { runtime: 'akka', ...(adopt && { adopt }), ...spec } : spec,
    },
    notes,
  };
}

/** The old operator overrode these. Here the user's value wins, so keeping them would change the cluster. */
function dropOverridden(spec: Mapping, name: unknown, notes: string[]): void {
  const drop = (parent: Mapping, key: string, what: string): void => {
    if (parent[key] !== undefined) notes.push(`left out ${what}, which the old operator overrode.`);
    delete parent[key];
  };
  const pod = podOf(spec);
  const labels = mapping(mapping(mapping(spec.template).metadata).labels);
  if (spec.selector === undefined && labels.app !== name) drop(labels, 'app', "the pods' label app");
  if (isMapping(spec.strategy) && !spec.strategy.type) {
    drop(spec.strategy, 'rollingUpdate', 'strategy.rollingUpdate');
    if (Object.keys(spec.strategy).every((key) => key === 'type')) delete spec.strategy;
  }
  if (!pod.serviceAccountName) drop(pod, 'serviceAccount', 'serviceAccount');
  for (const container of containersOf(pod)) {
    if (!Array.isArray(container.env)) continue;
    const env = container.env.filter((entry) => mapping(entry).name !== variable);
    if (env.length === container.env.length) continue;
    container.env = env;
    notes.push(
      `left out ${variable} of the container ${String(container.name)}, which the old operator overrode. Its Deployment lists the variable twice, so adopting it needs --adopt AllowRollout.`,
    );
  }
}

function fromDeployment(running: DeploymentSpec, given: Mapping, name: unknown): Mapping {
  const spec = withoutNulls(running) as Mapping;
  const pod = podOf(spec);
  delete mapping(mapping(mapping(spec.template).metadata).annotations)[RESTARTED_AT];
  delete pod.serviceAccount;
  // Naming the old operator's account would make it the user's own, which nobody adopts.
  if (!podOf(given).serviceAccountName && pod.serviceAccountName === name) delete pod.serviceAccountName;
  for (const container of containersOf(pod)) {
    // Of two entries with one name, the later is the one that the process sees.
    container.env = (container.env as { name: string }[] | undefined)?.filter(
      (entry, _, all) => all.findLast((other) => other.name === entry.name) === entry,
    );
  }
  return spec;
}

function ownMetadata({ name, namespace, uid, labels, annotations }: Mapping): Mapping {
  const own = (entries: unknown): unknown => {
    if (!isMapping(entries)) return entries;
    const kept = Object.entries(entries).filter(
      ([key]) => key !== 'kubectl.kubernetes.io/last-applied-configuration' && !(uid && TRACKING.test(key)),
    );
    return kept.length > 0 ? Object.fromEntries(kept) : undefined;
  };
  return { name, namespace, labels: own(labels), annotations: own(annotations) };
}

/** A copy. Kubernetes reads a null field as an absent one, and Go programs write some, such as creationTimestamp. */
function withoutNulls(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutNulls);
  if (!isMapping(value)) return value;
  return Object.fromEntries(
    Object.entries(value).flatMap(([key, field]) => (field === null ? [] : [[key, withoutNulls(field)]])),
  );
}

function mapping(value: unknown): Mapping {
  return isMapping(value) ? value : {};
}

function podOf(spec: Mapping): Mapping {
  return mapping(mapping(spec.template).spec);
}

function containersOf(pod: Mapping): Mapping[] {
  return Array.isArray(pod.containers) ? pod.containers.filter(isMapping) : [];
}
