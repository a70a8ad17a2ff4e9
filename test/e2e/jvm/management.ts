// Sends the same requests to a Pekko member and to one of ours, each the only member of its cluster.
import { request } from 'node:http';
import { join } from 'node:path';
import { expect } from 'vitest';
import { withTemporaryFolder, writeFiles } from '../../support/files.js';
import { type Namespace, waitFor } from '../../support/kubernetes.js';
import { inProject } from '../../support/paths.js';

const TOKEN = 'a-token-for-this-test';

const OURS = `
const { actor, join } = await import(${JSON.stringify(inProject('dist/index.js'))});
const node = await join({ management: JSON.parse(process.argv[1]) });
await node.shard(actor({ name: 'cart', state: () => ({}), on: { touch() {} } })).get('ada').ask.touch();
console.log('at ' + node.managementUrl + ' ready');
`;

const STRANGER = 'shop@127.0.0.1:1';

/** `{self}` is the member's address, `{short}` the same with no scheme, and `{encoded}` the same percent-encoded. */
const READS = [
  'GET /alive',
  'GET /ready',
  'GET /startup',
  'GET /cluster/members',
  'GET /cluster/members/',
  'GET /cluster/members/{self}',
  'GET /cluster/members/{short}',
  'GET /cluster/members/{encoded}',
  `GET /cluster/members/${STRANGER}`,
  `DELETE /cluster/members/${STRANGER}`,
  `PUT /cluster/members/${STRANGER} operation=Down`,
  'GET /bootstrap/seed-nodes',
  'GET /cluster/shards',
  'GET /cluster/shards/cart',
  'GET /cluster/shards/cart/stats',
  'GET /cluster/shards/absent',
  'GET /cluster/domain-events?type=MemberUp',
  'GET /cluster/domain-events?type=LeaderChanged',
  'GET /absent',
  'PUT /cluster operation=absent',
  'POST /cluster/members address={self}',
  'POST /cluster/members address=nonsense',
  'POST /cluster/members other=field',
  'PUT /cluster/members/{self} operation=absent',
  'PUT /cluster/members/{self} other=field',
];

/** Pekko's answer and ours, wherever docs/management.md says that they differ. */
function documented(writable: boolean) {
  const shards = '[{numEntities:number,shardId:string}]';
  return {
    'GET /cluster/shards/cart': [`200 {regions:${shards}}`, `200 {failed:[],regions:${shards}}`],
    'GET /cluster/shards/cart/stats': ['404 {message:string}', expect.stringMatching(/^200 /)],
    ...(writable
      ? { 'POST /cluster/members address=nonsense': ['500 text', '400 {message:string}'] }
      : { 'GET /cluster/shards': ['404 text', '200 {entityTypeKeys:[string]}'] }),
  };
}

/** Compares each answer's status and shape. With `writable` both members end by leaving. */
export function compareManagement(kube: Namespace, pekko, writable: boolean) {
  return withTemporaryFolder(async (folder) => {
    await writeFiles(folder, { token: TOKEN });
    const settings = writable ? { allowChanges: true, tokenFile: join(folder, 'token') } : {};
    const ours = kube.spawn(process.execPath, ['--input-type=module', '-e', OURS, JSON.stringify(settings)]);
    const url = new URL((await waitFor('our member', () => /at (\S+) ready/.exec(ours.output)))[1]);
    const lines = [
      ...READS,
      writable ? 'PUT /cluster/members/{self} operation=leave' : 'DELETE /cluster/members/{self}',
    ];
    const [theirs, own] = await Promise.all([
      answersOf(kube, pekko.status.podIP, 7626, lines),
      answersOf(kube, url.hostname, Number(url.port), lines),
    ]);
    await ours.stop();
    const differing = lines.flatMap((line, index) =>
      theirs[index] === own[index] ? [] : [[line, [theirs[index], own[index]]]],
    );
    expect(Object.fromEntries(differing)).toEqual(documented(writable));
  });
}

async function answersOf(kube: Namespace, host: string, port: number, lines: string[]) {
  const { selfNode } = (await kube.rig.http(host, port, '/cluster/members')).json();
  await waitFor('an entity', async () =>
    (await kube.rig.http(host, port, '/cluster/shards/cart')).text.includes('"numEntities":1'),
  );
  const names = { self: selfNode, short: selfNode.split('//')[1], encoded: encodeURIComponent(selfNode) };
  const answers: string[] = [];
  for (const line of lines) {
    const [method, path, body] = line.replaceAll(/\{(\w+)\}/g, (_, name) => names[name]).split(' ');
    const headers = {
      authorization: `Bearer ${TOKEN}`,
      ...(body && { 'content-type': 'application/x-www-form-urlencoded' }),
    };
    const signal = AbortSignal.timeout(20_000);
    const socket = await kube.rig.connect(host, port, signal);
    const response = await new Promise((resolve, reject) => {
      request({ createConnection: () => socket, method, path, headers, signal }, resolve)
        .on('error', reject)
        .end(body);
    });
    answers.push(`${response.statusCode} ${await shapeOfBody(response)}`);
    socket.destroy();
  }
  return answers;
}

async function shapeOfBody(response): Promise<string> {
  const type = response.headers['content-type']?.split(';')[0];
  let text = '';
  for await (const chunk of response.setEncoding('utf8')) {
    text += chunk;
    const event = type === 'text/event-stream' && /^data: ?(\{.*)\nevent: ?(\w+)\n/m.exec(text);
    if (event) return `${event[2]} ${shapeOf(JSON.parse(event[1]))}`;
  }
  return type === 'application/json' ? shapeOf(JSON.parse(text)) : 'text';
}

function shapeOf(value: unknown): string {
  if (Array.isArray(value)) return `[${[...new Set(value.map(shapeOf))].join('|')}]`;
  if (typeof value !== 'object' || value === null) return value === null ? 'null' : typeof value;
  const fields = Object.entries(value).map(
    ([key, field]) => `${key.includes('@') ? 'ADDRESS' : key}:${shapeOf(field)}`,
  );
  return `{${fields.toSorted().join(',')}}`;
}
