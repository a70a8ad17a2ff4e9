import type { KubeObject } from '../kube/objects.js';
import { MANAGEMENT, memberContainer, portNumber } from './render/ports.js';
import { DELETION_COST, OWN_DELETION_COST } from './resource/names.js';
import type { Container } from './resource/template.js';
import type { Cause } from './status/cause.js';

interface ContainerStatus {
  name: string;
  image?: string;
  ready?: boolean;
  state?: { waiting?: { reason?: string; message?: string }; terminated?: { exitCode: number } };
  lastState?: { terminated?: { exitCode: number; reason?: string } };
}

export interface WirePod extends KubeObject {
  spec: { containers: Container[]; serviceAccountName?: string };
  status?: {
    phase?: string;
    podIP?: string;
    conditions?: { type: string; status: string; reason?: string; message?: string }[];
    initContainerStatuses?: ContainerStatus[];
    containerStatuses?: ContainerStatus[];
  };
}

/** What the operator keeps of a pod. */
export interface Pod extends KubeObject {
  /** Where to poll. Absent before the pod has an address, and after it has finished and may have lost it. */
  endpoint?: { host: string; port: number };
  /** Finished or being deleted, so no longer one of the replicas. */
  departing: boolean;
  serviceAccountName?: string;
  /** `foreign` when the operator did not write it. */
  deletionCost?: { value: string; foreign: boolean };
  /** What Kubernetes knows that keeps the pod from running. */
  trouble?: Cause;
}

export function summarisePod({ metadata, spec, status = {} }: WirePod): Pod {
  const { name, namespace, uid, resourceVersion, labels, annotations = {} } = metadata;
  const cost = annotations[DELETION_COST];
  const finished = status.phase === 'Succeeded' || status.phase === 'Failed';
  const member = memberContainer(spec.containers);
  const host = finished ? undefined : status.podIP;
  return {
    metadata: { name, namespace, uid, resourceVersion, labels },
    endpoint: host && member ? { host, port: portNumber(member, MANAGEMENT) } : undefined,
    departing: finished || metadata.deletionTimestamp !== undefined,
    serviceAccountName: finished ? undefined : spec.serviceAccountName,
    deletionCost: cost === undefined ? undefined : { value: cost, foreign: cost !== annotations[OWN_DELETION_COST] },
    trouble: troubleOf(status),
  };
}

function troubleOf(status: NonNullable<WirePod['status']>): Cause | undefined {
  const unscheduled = status.conditions?.find(({ type, status }) => type === 'PodScheduled' && status === 'False');
  if (unscheduled) return { reason: 'Unschedulable', message: unscheduled.message ?? 'no node can take the pod.' };
  const containers = [...(status.initContainerStatuses ?? []), ...(status.containerStatuses ?? [])];
  return containers.map(containerTrouble).find((trouble) => trouble !== undefined);
}

// The kubelet alternates between an error and its back-off. Both get the same words, or status would never rest.
function containerTrouble({ name, image, state, lastState }: ContainerStatus): Cause | undefined {
  const reason = state?.waiting?.reason ?? '';
  if (/ImagePull|ErrImage|InvalidImageName/.test(reason)) {
    return { reason: 'ImagePullFailed', message: `cannot pull the image ${image}. Check its name and pull secrets.` };
  }
  const exitCode = state?.terminated?.exitCode ?? lastState?.terminated?.exitCode;
  if (reason === 'CrashLoopBackOff' || (state?.terminated && lastState?.terminated && exitCode !== 0)) {
    const memory = lastState?.terminated?.reason === 'OOMKilled' ? ', out of memory' : '';
    const message = `container ${name} keeps exiting (code ${exitCode}${memory}). See kubectl logs --previous.`;
    return { reason: 'CrashLooping', message };
  }
  if (reason.endsWith('Error')) {
    return { reason: 'ContainerCannotStart', message: `container ${name}: ${state?.waiting?.message ?? reason}` };
  }
  return undefined;
}
