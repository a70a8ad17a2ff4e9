// Counters, sharded over the cluster. Every member answers for every counter:
//   POST /counters/ID adds one, and GET /counters/ID reads it.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { actor, join } from 'actorcluster';

// The count lives in memory, so a counter that moves to another member starts again. A durable actor would keep it.
const Counter = actor({
  name: 'counter',
  state: () => ({ count: 0 }),
  on: {
    add: (ctx) => ++ctx.state.count,
    read: (ctx) => ctx.state.count,
  },
});

const node = await join();
const counters = node.shard(Counter);

async function answer({ method, url }) {
  const id = /^\/counters\/([\w-]{1,64})$/.exec(url)?.[1];
  if (!id) return [404, { error: 'The path must be /counters/ID.' }];
  if (method === 'GET') return [200, { count: await counters.get(id).ask.read() }];
  if (method === 'POST') return [200, { count: await counters.get(id).ask.add() }];
  return [405, { error: 'The method must be GET or POST.' }];
}

const server = createServer(async (request, response) => {
  const [status, body] = await answer(request).catch((error) => [503, { error: error.message }]);
  // A connection that is kept alive would hold up the shutdown.
  if (!server.listening) response.setHeader('connection', 'close');
  response.writeHead(status, { 'content-type': 'application/json' }).end(`${JSON.stringify(body)}\n`);
}).listen(Number(process.env.PORT ?? 8080), process.env.HOST);

// This comes before the hand-off, so the calls under way still reach their counters.
node.onShutdown('drain', 'finish the calls under way', ({ signal }) => {
  signal.addEventListener('abort', () => server.closeAllConnections());
  return once(server.close(), 'close');
});
