// Akka Management's routes for sharding.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { Placed } from '../placed/placed.js';
import { callback } from '../remote/requests.js';
import { nodeOf, type Subject } from './subject.js';

type Counts = ReturnType<Placed['shards']>;
type Named = FastifyRequest<{ Params: { name: string } }>;

const STATS_TIMEOUT_MS = 5000;

/** Gives nothing for a member that does not use the name, and null for one that does not answer. */
function countsOn(placed: Placed, uid: string, name: string): Promise<Counts | null> {
  const peer = placed.members.peer(uid);
  if (!peer?.reachable) return Promise.resolve(uid === placed.engine.uid ? placed.shards(name) : null);
  return new Promise((resolve) => {
    const cancel = placed.engine.clock.after(STATS_TIMEOUT_MS, () => resolve(null));
    const settle = (counts: Counts | null): void => {
      cancel();
      resolve(counts);
    };
    peer.notify(
      'shards',
      name,
      callback(settle, () => settle(null)),
    );
  });
}

export function shardRoutes(server: FastifyInstance, { cluster, placed }: Subject): void {
  const notStarted = (reply: FastifyReply, name: string): FastifyReply =>
    reply.code(404).send({ message: `Shard Region ${name} is not started` });
  const listed = (counts: NonNullable<Counts>): object[] =>
    counts.sort(([a], [b]) => a - b).map(([shard, numEntities]) => ({ shardId: String(shard), numEntities }));

  server.get('/cluster/shards', () => ({
    entityTypeKeys: [...placed.kinds.values()]
      .filter(({ shape }) => shape.mode === 'shards')
      .map(({ name }) => name)
      .sort(),
  }));

  server.get('/cluster/shards/:name', ({ params: { name } }: Named, reply) => {
    const counts = placed.shards(name);
    return counts ? { regions: listed(counts), failed: [] } : notStarted(reply, name);
  });

  server.get('/cluster/shards/:name/stats', async ({ params: { name } }: Named, reply) => {
    if (!placed.shards(name)) return notStarted(reply, name);
    const answers = await Promise.all(
      cluster.members.map(
        async (member) => [nodeOf(cluster, member), await countsOn(placed, member.uid, name)] as const,
      ),
    );
    const all = answers.flatMap(([, counts]) => counts ?? []);
    return {
      regions: Object.fromEntries(
        answers.flatMap(([node, counts]) => (counts ? [[node, { shards: listed(counts), failed: [] }]] : [])),
      ),
      totalEntities: all.reduce((sum, [, entities]) => sum + entities, 0),
      totalShards: all.length,
      unanswered: answers.filter(([, counts]) => counts === null).map(([node]) => node),
    };
  });
}
