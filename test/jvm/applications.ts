// Real JVM cluster applications for the local Kubernetes. Each is the Maven project in the folder of its name.
import { loadImage } from '../rig/images/load.js';
import { jvmImage, mavenImage } from '../rig/images/jvm.js';
import type { Progress } from '../rig/cache/cache.js';
import type { Rig } from '../rig/rig.js';
import { inProject } from '../support/paths.js';

const APPLICATIONS = {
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

/** The application's container, less the variable that names its cluster. `GET /singleton` is on the port `http`. */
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
