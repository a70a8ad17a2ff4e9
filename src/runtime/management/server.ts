import type { AddressInfo } from 'node:net';
import { fastify, type FastifyInstance } from 'fastify';
import { canonicalHost, formatAddress, parseAddress } from '../base/address.js';
import { Recent } from '../base/recent.js';
import { dashboardRoutes } from '../dashboard/routes.js';
import { overviewOf } from '../overview/overview.js';
import type { Settings } from '../settings/schema.js';
import { FINDINGS_PATH, REPORT_PATH, type DowningJson, type MemberReport } from './api.js';
import { requireToken } from './credential.js';
import { domainEventRoutes } from './domain-events.js';
import { memberRoutes } from './members.js';
import { preStopRoute } from './pre-stop.js';
import { shardRoutes } from './shards.js';
import { membersJson, nodeOf, type Subject } from './subject.js';

export interface Management {
  readonly url: string;
  close(): Promise<void>;
}

function healthRoutes(server: FastifyInstance, subject: Subject): void {
  // Waiting for a cluster is no reason for a restart, so liveness asks only that the event loop turns.
  for (const path of ['/alive', '/startup']) server.get(path, () => 'OK');
  server.get('/ready', (_request, reply) => {
    const waiting = subject.waiting();
    return waiting ? reply.code(500).send(`Not Healthy: ${waiting.reason}: ${waiting.message}`) : 'OK';
  });
}

function reportRoute(server: FastifyInstance, subject: Subject): void {
  const { agent, cluster, podUid } = subject;
  const downings = new Recent<string, DowningJson>(32);
  cluster.subscribe((event) => {
    if (event.type !== 'MemberDowned') return;
    const { member, reason, message } = event;
    downings.set(member.uid, { node: nodeOf(cluster, member), nodeUid: member.uid, reason, message });
  });
  server.get(REPORT_PATH, (): MemberReport => ({
    version: 1,
    name: cluster.name,
    clusterId: agent.clusterId,
    nodeUid: agent.self.uid,
    podUid,
    waiting: subject.waiting(),
    upNumber: agent.roster?.byUid.get(agent.self.uid)?.upNumber || undefined,
    outdated: agent.outdated,
    warnings: subject.warnings.list(),
    cluster: membersJson(subject),
    downings: [...downings.values()],
  }));
}

/** A member that nobody scrapes loads and measures nothing. */
function metricsRoute(server: FastifyInstance, subject: Subject): void {
  let loading: Promise<() => Promise<string>> | undefined;
  server.get('/metrics', async (_request, reply) => {
    const scrape = await (loading ??= import('../telemetry/metrics.js').then(({ metricsOf }) => metricsOf(subject)));
    reply.type('text/plain; version=0.0.4; charset=utf-8');
    return scrape();
  });
}

function noSchemas(): never {
  throw new Error('Management routes have no schemas.');
}

export async function startManagement(
  subject: Subject,
  options: { host: string; port: number } & Omit<Settings['management'], 'host' | 'port'>,
): Promise<Management> {
  const server = fastify({
    bodyLimit: 4096,
    requestTimeout: 10_000,
    forceCloseConnections: true,
    routerOptions: { ignoreTrailingSlash: true },
    // Naming compilers keeps Fastify from loading Ajv, which would cost every pod memory and start-up time.
    schemaController: { compilersFactory: { buildValidator: noSchemas, buildSerializer: noSchemas } },
  });
  server.removeAllContentTypeParsers();
  server.addContentTypeParser('application/x-www-form-urlencoded', { parseAs: 'string' }, (_request, body, done) =>
    done(null, new URLSearchParams(body as string)),
  );
  if (options.allowChanges) requireToken(server, options.tokenFile!, subject.agent.around.log);
  server.setNotFoundHandler((_request, reply) => reply.code(404).send('The requested resource could not be found.'));
  healthRoutes(server, subject);
  reportRoute(server, subject);
  if (options.showFindings) server.get(FINDINGS_PATH, () => ({ version: 1, findings: subject.checkup.findings }));
  const hooksAnswered = preStopRoute(server, subject);
  memberRoutes(server, subject, options.allowChanges);
  shardRoutes(server, subject);
  domainEventRoutes(server, subject.cluster);
  dashboardRoutes(server, overviewOf(subject));
  metricsRoute(server, subject);

  const host = canonicalHost(options.host);
  await server.listen({ host, port: options.port });
  const { port } = server.server.address() as AddressInfo;
  const own = parseAddress(subject.agent.self.address)!.host;
  const reachableHost = host === '::' || host === '0.0.0.0' ? own : host;
  return {
    url: `http://${formatAddress(reachableHost, port)}`,
    close: () => hooksAnswered().then(() => server.close()),
  };
}
