// Real JVM cluster applications for the local Kubernetes. Each is the Maven project in the folder of its name.
import { loadImage } from '../rig/images/load.js';
import { jvmImage, mavenImage } from '../rig/images/jvm.js';
import type { Progress } from '../rig/cache/cache.js';
import type { Rig } from '../rig/rig.js';
import { inProject } from '../support/paths.js';

const APPLICATIONS = {
  akka: { managementPort: 8558, serviceNameVariable: 'AKKA_CLUSTER_BOOTSTRAP_SERVICE_NAME' },
  pekko: { managementPort: 7626, serviceNameVariable: 'PEKKO_CLUSTER_BOOTSTRAP_SERVICE_NAME' },
};

export type Application = keyof typeof APPLICATIONS;

const imageOf = (application: Application) => `rig.test/${application}:1`;

/** Builds the image if the cache lacks it, gives it to the rig, and returns its name. */
export async function loadApplication(rig: Rig, application: Application, progress: Progress = () => {}) {
  const folder = await mavenImage(inProject('test/jvm', application), progress);
  await loadImage(rig, imageOf(application), folder, await jvmImage(progress));
  return imageOf(application);
}

/** The application's container, less the variable that names its cluster. Pekko's `GET /singleton` is on the port `http`. */
export function containerOf(application: Application) {
  return {
    name: 'main',
    image: imageOf(application),
    ports: [
      { name: 'management', containerPort: APPLICATIONS[application].managementPort },
      { name: 'http', containerPort: 8080 },
    ],
    readinessProbe: { httpGet: { path: '/ready', port: 'management' }, periodSeconds: 1 },
  };
}

/** The container with timings for tests: one pod may found a cluster, and a dead member is gone in seconds. */
export function quickContainerOf(application: Application, ...properties: string[]) {
  const settings = [
    'management.cluster.bootstrap.contact-point-discovery.required-contact-point-nr=1',
    'management.cluster.bootstrap.contact-point-discovery.stable-margin=2s',
    'management.cluster.bootstrap.contact-point-discovery.interval=500ms',
    'management.cluster.bootstrap.contact-point-discovery.exponential-backoff-max=1s',
    'management.cluster.bootstrap.contact-point.probe-interval=300ms',
    'cluster.gossip-interval=200ms',
    'cluster.leader-actions-interval=200ms',
    'cluster.split-brain-resolver.stable-after=4s',
    'cluster.split-brain-resolver.down-all-when-unstable=off',
    'remote.artery.advanced.inbound-lanes=1',
  ].map((setting) => `${application}.${setting}`);
  const value = [...settings, ...properties].map((property) => `-D${property}`).join(' ');
  const env = [
    { name: 'JAVA_TOOL_OPTIONS', value: `-XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote ${value}` },
  ];
  return { ...containerOf(application), env };
}

/** What runs the application with no operator: a Deployment whose pods have the label `app=<name>`, and their rights. */
export function plainDeployment(application: Application, name: string, replicas: number) {
  const [metadata, labels] = [{ name }, { app: name }];
  const rbac = 'rbac.authorization.k8s.io';
  const env = [{ name: APPLICATIONS[application].serviceNameVariable, value: name }];
  const pod = { serviceAccountName: name, containers: [{ ...containerOf(application), env }] };
  return [
    { apiVersion: 'v1', kind: 'ServiceAccount', metadata },
    {
      apiVersion: `${rbac}/v1`,
      kind: 'Role',
      metadata,
      rules: [{ apiGroups: [''], resources: ['pods'], verbs: ['get', 'watch', 'list'] }],
    },
    {
      apiVersion: `${rbac}/v1`,
      kind: 'RoleBinding',
      metadata,
      roleRef: { apiGroup: rbac, kind: 'Role', name },
      subjects: [{ kind: 'ServiceAccount', name }],
    },
    {
      apiVersion: 'apps/v1',
      kind: 'Deployment',
      metadata,
      spec: { replicas, selector: { matchLabels: labels }, template: { metadata: { labels }, spec: pod } },
    },
  ];
}
