export const GROUP = 'actorcluster.io';
export const VERSION = 'v1alpha1';
export const API_VERSION = `${GROUP}/${VERSION}`;
export const KIND = 'ActorCluster';
export const PLURAL = 'actorclusters';

/** On every child and pod, with the resource's name. The operator watches only objects that carry it. */
export const CLUSTER_LABEL = `${GROUP}/cluster`;

/** On the Lease. The members write it, and the operator never does. */
export const RECORD_ANNOTATION = `${GROUP}/record`;

export const FIELD_MANAGER = 'actorcluster-operator';

export function leaseName(clusterName: string): string {
  return `actorcluster-${clusterName}`;
}
