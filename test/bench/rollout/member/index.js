// A member that hosts entities and a singleton, and sends its share of the load. ../ledger.ts reads what it writes.
import { appendFileSync, existsSync } from 'node:fs';
import { createServer } from 'node:http';
import { actor, join } from 'actorcluster';

const { HOSTNAME, ASKS_PER_SECOND, ENTITIES } = process.env;
const entityCount = Number(ENTITIES);
/** Asks in a row to one entity. Without runs, no two asks would be close enough to overtake each other. */
const RUN = 4;

/** Milliseconds on the kernel's monotonic clock, which all pods of one node share. */
const now = () => Number(process.hrtime.bigint() / 1000n) / 1000;

let lines = [];
const note = (...fields) => void lines.push(`${fields.join(' ')}\n`);
function flush() {
  if (lines.length > 0) appendFileSync(`/shared/${HOSTNAME}.log`, lines.join(''));
  lines = [];
}
setInterval(flush, 200);
process.on('exit', flush);

const Entity = actor({
  name: 'entity',
  on: {
    start() {},
    handle(ctx, sender, number) {
      note('handled', sender, number, now(), ctx.place.id);
      return number;
    },
  },
});
const Host = actor({ name: 'host', on: { where: () => HOSTNAME } });

const node = await join();
const entities = node.shard(Entity);
const host = node.singleton(Host);
const sender = node.cluster.self.uid;

const pending = new Set();
let timer;

function send(number, dueAt, id) {
  note('sent', sender, number, dueAt);
  const fail = (reason) => note('failed', sender, number, now(), reason);
  const ask = entities
    .get(id)
    .ask.handle(sender, number)
    .then(
      (answer) => (answer === number ? note('answered', sender, number, now()) : fail('WrongAnswer')),
      (error) => fail(error.code ?? error.name),
    )
    .finally(() => pending.delete(ask));
  pending.add(ask);
}

/** Open loop: each ask has its time, whatever became of the earlier ones, and its latency counts from then. */
function startLoad() {
  const [startedAt, firstId] = [now(), Math.floor(Math.random() * entityCount)];
  const dueAt = (number) => startedAt + (number * 1000) / ASKS_PER_SECOND;
  let next = 0;
  timer ??= setInterval(() => {
    for (const time = now(); dueAt(next) <= time; next++) {
      send(next, dueAt(next), String((firstId + Math.floor(next / RUN)) % entityCount));
    }
  }, 1);
}

const routes = {
  '/singleton': () => host.ask.where(),
  async '/fill'() {
    for (let first = 0; first < entityCount; first += 500) {
      const ids = Array.from({ length: Math.min(500, entityCount - first) }, (_, index) => String(first + index));
      await Promise.all(ids.map((id) => entities.get(id).ask.start()));
    }
  },
  '/start': async () => startLoad(),
  async '/stop'() {
    clearInterval(timer);
    await Promise.all(pending);
  },
  '/flush': async () => flush(),
};

createServer((request, response) => {
  routes[request.url]().then(
    (text) => response.end(text),
    (error) => response.writeHead(503).end(error.message),
  );
}).listen(8080);

if (existsSync('/shared/loaded')) startLoad();
node.onShutdown('unbind', 'stop the load', () => clearInterval(timer));
node.onShutdown('drain', 'await the answers', routes['/stop']);
