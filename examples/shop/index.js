// Shopping carts, sharded over the cluster. Every member answers for every cart:
//   POST /carts/ID adds the item in the body, and GET /carts/ID lists the items.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { actor, join } from 'actorcluster';

const { PORT = '8080', VERSION = '1' } = process.env;
const MAX_ITEM_BYTES = 200;

// The items live in memory, so a cart that moves to another member starts empty.
const Cart = actor({
  name: 'cart',
  state: () => ({ items: [] }),
  on: {
    add(ctx, item) {
      ctx.state.items.push(item);
      return ctx.state.items;
    },
    list: (ctx) => ctx.state.items,
  },
});

const node = await join();
const carts = node.shard(Cart);

async function answer(request) {
  const id = /^\/carts\/([\w-]{1,64})$/.exec(request.url)?.[1];
  if (!id) return [404, { error: 'The path must be /carts/ID, with up to 64 letters, digits, - and _.' }];
  if (request.method === 'GET') return [200, { items: await carts.get(id).ask.list() }];
  if (request.method !== 'POST') return [405, { error: 'The method must be GET or POST.' }];

  const size = Number(request.headers['content-length']);
  if (!(size > 0 && size <= MAX_ITEM_BYTES)) {
    return [400, { error: `The body must be an item of 1 to ${MAX_ITEM_BYTES} bytes, with a Content-Length.` }];
  }
  const item = Buffer.concat(await request.toArray()).toString();
  return [200, { items: await carts.get(id).ask.add(item) }];
}

const server = createServer(async (request, response) => {
  const [status, body] = await answer(request).catch((error) => [503, { error: error.message }]);
  // A connection that is kept alive would hold up the shutdown, and bring more calls.
  if (!server.listening) response.setHeader('connection', 'close');
  response.writeHead(status, { 'content-type': 'application/json' });
  response.end(JSON.stringify({ version: VERSION, ...body }));
}).listen(Number(PORT));

// Both phases come before the hand-off, so the calls under way still reach their carts.
let closed;
node.onShutdown('unbind', 'stop listening', () => {
  closed = once(server.close(), 'close');
});
node.onShutdown('drain', 'finish the calls under way', ({ signal }) => {
  signal.addEventListener('abort', () => server.closeAllConnections());
  return closed;
});
