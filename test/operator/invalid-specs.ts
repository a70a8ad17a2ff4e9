// Manifests that both `render` and the API server must refuse. Each refusal must name `field`.
const container = { name: 'main', image: 'shop:1' };
const withPod = (pod: object, metadata = {}) => ({ template: { metadata, spec: { containers: [container], ...pod } } });
const withContainer = (fields: object) => withPod({ containers: [{ ...container, ...fields }] });

const cases: [what: string, field: string, spec: object, name?: string][] = [
  ['no template', 'spec.template', { template: undefined }],
  ['a misspelt field', 'spec.replica', { replica: 3 }],
  ['negative replicas', 'spec.replicas', { replicas: -1 }],
  ['replicas as text', 'spec.replicas', { replicas: '3' }],
  ['a name that is too long for a label', 'metadata.name', {}, 'a'.repeat(64)],
  ['a name with a dot', 'metadata.name', {}, 'shop.eu'],
  ['no containers', 'spec.template.spec.containers', withPod({ containers: [] })],
  ['no image', 'containers[0].image', withContainer({ image: undefined })],
  ['two containers of one name', 'containers[1]', withPod({ containers: [container, container] })],
  ['a variable given twice', 'env[1]', withContainer({ env: [{ name: 'A' }, { name: 'A' }] })],
  ['a number as a variable', 'env[0].value', withContainer({ env: [{ name: 'A', value: 1 }] })],
  ['a port out of range', 'containerPort', withContainer({ ports: [{ containerPort: 70_000 }] })],
  ['restartPolicy Never', 'restartPolicy', withPod({ restartPolicy: 'Never' })],
  ['an empty selector', 'spec.selector', { selector: {} }],
  [
    'a selector against the labels',
    'spec.selector',
    { selector: { matchLabels: { a: '1' } }, ...withPod({}, { labels: { a: '2' } }) },
  ],
  [
    "another cluster's label",
    'spec.template.metadata.labels',
    withPod({}, { labels: { 'actorcluster.io/cluster': 'other' } }),
  ],
  ['Recreate with rollingUpdate', 'spec.strategy', { strategy: { type: 'Recreate', rollingUpdate: { maxSurge: 1 } } }],
  ['an unknown runtime', 'spec.runtime', { runtime: 'erlang' }],
  ['adoption by a Node cluster', 'spec.adopt', { adopt: 'IfUnchanged' }],
  ['a surge in words', 'maxSurge', { strategy: { rollingUpdate: { maxSurge: 'one' } } }],
];

export const INVALID_SPECS = cases.map(([what, field, spec, name = 'shop']) => ({
  what,
  field,
  manifest: {
    apiVersion: 'actorcluster.io/v1alpha1',
    kind: 'ActorCluster',
    metadata: { name },
    spec: { ...withPod({}), ...spec },
  },
}));
