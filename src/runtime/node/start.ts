// Assembles a member from its parts. It listens and answers from here on, but finding the cluster is the caller's job.
import { randomBytes } from 'node:crypto';
import type { Logger } from 'pino';
import { canonicalHost, formatAddress, newUid } from '../base/address.js';
import { systemClock } from '../base/clock.js';
import { messageOf } from '../base/log.js';
import { startManagement } from '../management/server.js';
import { Agent } from '../membership/agent.js';
import type { Rule } from '../membership/quorum.js';
import type { Settings } from '../settings/schema.js';
import { Listener } from '../transport/listener.js';
import { Transport } from '../transport/transport.js';
import { ClusterView } from './cluster.js';
import { logEvent } from './event-log.js';
import { exclusiveOf } from './exclusive.js';
import { Lifecycle } from './lifecycle.js';
import type { ClusterNode } from './node.js';
import { whyNotReady } from './readiness.js';

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

/** The settings whose defaults depend on where the process runs. */
export interface Placing {
  readonly name: string;
  readonly scope: string;
  readonly rule: Rule;
  readonly remote: Endpoint;
  readonly management: Endpoint;
  readonly tags: Readonly<Record<string, string>>;
  /** Shown in the management report, where the operator checks it. */
  readonly podUid?: string | undefined;
}

export interface Started {
  readonly node: ClusterNode;
  readonly agent: Agent;
  readonly lifecycle: Lifecycle;
}

// Not Math.random: processes started from one snapshot, or with one seed, must still get different uids.
const secureRandom = (): number => randomBytes(6).readUIntBE(0, 6) / 2 ** 48;

function cannotListen(section: string, { host, port }: Endpoint): (cause: unknown) => never {
  return (cause) => {
    const problem = (cause as NodeJS.ErrnoException).code ?? messageOf(cause);
    const advice =
      problem === 'EADDRINUSE' ? `Choose another ${section}.port.` : `Check the host and port under ${section}.`;
    throw new Error(`Cannot listen on ${formatAddress(host, port)} (${problem}). ${advice}`, { cause });
  };
}

export async function startMember(settings: Settings, placing: Placing, log: Logger): Promise<Started> {
  const { name, scope, rule, remote, tags, podUid } = placing;
  const listener = new Listener(log);
  const bind = {
    host: canonicalHost(settings.remote.bindHost ?? remote.host),
    port: settings.remote.bindPort ?? remote.port,
  };
  const boundPort = await listener.bind(bind.host, bind.port).catch(cannotListen('remote', bind));
  const identity = { address: formatAddress(remote.host, remote.port || boundPort), uid: newUid(secureRandom) };

  const transport = new Transport({ ...identity, name, scope, clusterId: () => agent.clusterId }, listener);
  const self = { ...identity, roles: [...new Set(settings.roles)].sort(), tags };
  const agent: Agent = new Agent(
    self,
    { ...settings, rule },
    { clock: systemClock, random: secureRandom, network: transport, log },
  );
  transport.onMessage = (from, message) => agent.receive(from, message);
  const cluster = new ClusterView(name, agent);
  cluster.subscribe((event) => logEvent(log, event));
  const exclusive = exclusiveOf(agent);

  let lifecycle: Lifecycle | undefined;
  const subject = { agent, cluster, podUid, waiting: () => whyNotReady(agent, lifecycle?.stopping ?? false) };
  const management = await startManagement(subject, { ...settings.management, ...placing.management }).catch(
    async (error) => {
      await transport.close();
      return cannotListen('management', placing.management)(error);
    },
  );
  const running = (lifecycle = new Lifecycle(agent, settings.shutdown));
  running.closers.push(
    () => transport.close(),
    () => management.close(),
  );
  log.info({ uid: self.uid, management: management.url }, `Listening for peers as ${self.address}.`);

  const node: ClusterNode = {
    address: self.address,
    managementUrl: management.url,
    cluster,
    exclusive,
    log,
    stopped: running.stopped,
    onShutdown: (phase, taskName, task) => running.shutdown.add(phase, taskName, task),
    leave: () => running.leave(),
  };
  return { node, agent, lifecycle: running };
}
