import type { V1Pod } from '@kubernetes/client-node';
import { pathOf } from './api.js';
import type { Rig } from './rig.js';

const LOG_LINES = 200;

/** What a person needs after a failure: the objects, the events, and the logs of present and previous containers. */
export async function describeNamespace(rig: Rig, namespace: string): Promise<string> {
  const kubectl = (...args: string[]) => rig.kubectl(`--namespace=${namespace}`, '--request-timeout=10s', ...args);
  const sections = await Promise.all([
    section(`pods in ${namespace}`, kubectl('get', 'pods', '--output=wide')),
    section(`ActorClusters in ${namespace}`, clusterStatuses(rig, namespace)),
    section(`events in ${namespace}`, kubectl('events')),
    podLogs(rig, namespace).catch((error: Error) => `The logs are not available: ${error.message}`),
  ]);
  return sections.join('\n');
}

/** With `mentioning`, only the lines that hold that text. */
export async function podLogs(rig: Rig, namespace: string, mentioning = ''): Promise<string> {
  const { items } = await rig.api.json<{ items: V1Pod[] }>('GET', pathOf(namespace, 'pods'));
  const read = async (pod: string, container: string, previous: boolean) => {
    const query = `container=${container}&previous=${previous}&tailLines=${mentioning ? 20_000 : LOG_LINES}`;
    const { text } = await rig.api.request('GET', `${pathOf(namespace, 'pods', pod)}/log?${query}`);
    const lines = text.split('\n').filter((line) => line.includes(mentioning));
    return lines.slice(-LOG_LINES).join('\n');
  };
  const sections = items.flatMap(({ metadata, status }) =>
    [...(status?.initContainerStatuses ?? []), ...(status?.containerStatuses ?? [])].flatMap(({ name, lastState }) =>
      (lastState?.terminated ? [true, false] : [false]).map((previous) =>
        section(
          `${previous ? 'previous ' : ''}log of ${metadata!.name}/${name}`,
          read(metadata!.name!, name, previous),
        ),
      ),
    ),
  );
  return (await Promise.all(sections)).join('\n');
}

async function clusterStatuses(rig: Rig, namespace: string): Promise<string> {
  const reply = await rig.api.request('GET', pathOf(namespace, 'actorclusters'));
  if (reply.status !== 200) return '';
  const { items } = reply.json<{ items: { metadata: { name: string }; status?: object }[] }>();
  return items.map(({ metadata, status }) => `${metadata.name}: ${JSON.stringify(status)}`).join('\n');
}

async function section(title: string, content: Promise<string>): Promise<string> {
  return `--- ${title}\n${await content.catch((error: Error) => `not available: ${error.message}`)}`;
}
