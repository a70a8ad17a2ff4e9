import { ndjson, streaming } from 'actorcluster/http';
import Fastify from 'fastify';

const LINE_BYTES = 1024;

async function* rows(bytes) {
  for (let id = 0; id < bytes / LINE_BYTES; id++)
    yield { id, text: ''.padEnd(LINE_BYTES - `{"id":${id},"text":""}\n`.length, 'x') };
}

const app = await Fastify().register(streaming, { formats: [ndjson()] });
app.get('/', (request, reply) => reply.stream(rows(Number(request.query.bytes))));

// Sampled, since the system's own peak counts the parent's memory at the fork.
let peak = 0;
setInterval(() => (peak = Math.max(peak, process.memoryUsage.rss())), 10);
process.on('message', () => process.send({ now: process.memoryUsage.rss(), peak }));
process.on('disconnect', () => process.exit());
process.send(await app.listen({ host: '127.0.0.1', port: 0 }));
