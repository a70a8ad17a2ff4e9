// A program whose members write to the shared diary where placed work starts and stops, and what each entity is sent.
export const ROLLING_PROGRAM = `
import { appendFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { actor, join } from 'actorcluster';

const { VERSION: version, ACTORCLUSTER_KUBERNETES_POD_NAME: pod } = process.env;
const node = await join();
const me = node.cluster.self.uid;
const note = (fields) => appendFileSync('/shared/work', JSON.stringify({ pod, version, ...fields }) + '\\n');
const placed = (name) =>
  actor({
    name,
    onStart: (ctx) => note({ started: name, id: ctx.place.id }),
    onStop: (ctx) => note({ stopped: name, id: ctx.place.id }),
    on: {
      where: () => ({ pod, version }),
      count: (ctx, sender, number) => note({ entity: ctx.place.id, sender, number }),
    },
  });

const counters = node.shard(placed('counter'), { shards: 16 });
const work = { clock: node.singleton(placed('clock')), counter: counters.get('0') };
if (version === '2') {
  work.coupon = node.shard(placed('coupon'), { shards: 4 }).get('ada');
  work.auditor = node.singleton(placed('auditor'));
  work.feed = node.daemons(placed('feed'), { count: 2 }).get(1);
}

// Each request is sent without waiting for the last, so that several are in flight whenever an entity moves.
let sent = 0;
const open = new Set();
const send = () => {
  const number = sent++;
  const asked = counters.get(String(number % 8)).with({ timeout: '30s' }).ask.count(me, number)
    .catch((error) => note({ failed: String(error) }))
    .finally(() => open.delete(asked));
  open.add(asked);
};
let sending = setInterval(send, 25);
const finish = async () => {
  if (!sending) return;
  sending = void clearInterval(sending);
  await Promise.all(open);
  note({ finished: me, sent });
};

const server = createServer(async (request, response) => {
  const name = request.url.slice(1);
  try {
    response.end(JSON.stringify(name === 'finish' ? await finish() : await work[name].ask.where()));
  } catch (error) {
    response.writeHead(500).end(String(error));
  }
}).listen(8080);
node.onShutdown('drain', 'finish', () => Promise.all([finish(), new Promise((resolve) => server.close(resolve))]));
note({ began: me });
`;

export interface WorkNote {
  pod: string;
  version: string;
  started?: string;
  stopped?: string;
  id?: string;
  entity?: string;
  sender?: string;
  number?: number;
  failed?: string;
  exited?: number;
  began?: string;
  finished?: string;
  sent?: number;
}
