import type { ActorCluster } from '../resource/actor-cluster.js';
import { CLUSTER_LABEL } from '../resource/names.js';
import type { Spec, Strategy } from '../resource/spec.js';
import { keepsOwnStrategy, renderJvmTemplate } from './jvm.js';
import { renderMember } from './member.js';
import { memberContainer } from './ports.js';
import { selectorOf, selectorString } from './selector.js';

/** The account that the user named, if any. */
export function ownServiceAccount({ spec: { template } }: ActorCluster): string | undefined {
  return template.spec.serviceAccountName || template.spec.serviceAccount || undefined;
}

export function renderDeploymentSpec(cluster: ActorCluster): Omit<Spec, 'runtime'> {
  const { name } = cluster.metadata;
  const { metadata, spec: pod } = cluster.spec.template;
  const selector = selectorOf(cluster);
  const member = memberContainer(pod.containers);
  const { runtime, adopt: _adopt, ...given } = cluster.spec;
  const strategy = keepsOwnStrategy(runtime, given.strategy) ? given.strategy : renderStrategy(given.strategy);
  if (runtime !== 'node')
    return { ...given, selector, strategy, template: renderJvmTemplate(given.template, runtime, name, selector) };
  return {
    ...given,
    selector,
    strategy,
    template: {
      metadata: { ...metadata, labels: { ...selector.matchLabels, ...metadata?.labels, [CLUSTER_LABEL]: name } },
      spec: {
        ...pod,
        serviceAccountName: ownServiceAccount(cluster) ?? name,
        containers: pod.containers.map((container) =>
          container === member ? renderMember(container, name, selectorString(selector)) : container,
        ),
      },
    },
  };
}

function renderStrategy(given: Strategy = {}): Strategy {
  if (given.type === 'Recreate') return given;
  const maxSurge = given.rollingUpdate?.maxSurge ?? 1;
  // With both at zero no pod could ever be replaced, and the API server refuses that.
  const maxUnavailable = given.rollingUpdate?.maxUnavailable ?? (Number.parseInt(String(maxSurge)) === 0 ? 1 : 0);
  return { type: 'RollingUpdate', rollingUpdate: { maxSurge, maxUnavailable } };
}
