import { setTimeout as sleep } from 'node:timers/promises';
import type { Rig } from '../rig/rig.js';
import { startRig } from '../rig/up.js';
import { Simulation } from '../sim/simulation.js';
import { inProject } from '../support/paths.js';
import { freePorts } from '../support/ports.js';
import { Process } from '../support/process.js';
import { atMost, median, repeat, reported, type Progress } from './figures.js';
import {
  applyShop,
  inNamespace,
  loggedAt,
  logLines,
  logOf,
  rssMiB,
  statusShows,
  up,
  withShop,
  type LogLine,
} from './shop.js';

const RUNS = 5;
const IDLE_MS = 30_000;

const thirdUp = (lines: LogLine[]) => lines.filter(({ event }) => event === 'MemberUp')[2]?.time;

async function localProcesses(idle: boolean) {
  const ports = await freePorts(3);
  const start = (port: number) => {
    const env = {
      ACTORCLUSTER_SEEDS: ports.map((each) => `127.0.0.1:${each}`).join(),
      ACTORCLUSTER_REMOTE_PORT: String(port),
      PORT: '0',
    };
    return new Process(process.execPath, [inProject('examples/shop/index.js')], { env });
  };
  const members = ports.slice(0, 2).map(start);
  try {
    await Promise.all(members.map((member) => member.waitForOutput(/Listening for peers/)));
    // Long enough for the two to slow their attempts, as they would have in a real wait.
    await sleep(3000 + Math.random() * 1000);
    const startedAt = Date.now();
    members.push(start(ports[2]!));
    const times = await Promise.all(
      members.map((member) => member.waitFor('three Up', () => thirdUp(logLines(member.output)))),
    );
    if (idle) await sleep(IDLE_MS);
    return {
      seconds: (Math.max(...times) - startedAt) / 1000,
      rss: Math.max(...members.map(({ pid }) => rssMiB(pid))),
    };
  } finally {
    await Promise.all(members.map((member) => member.stop()));
  }
}

function apply(rig: Rig) {
  return inNamespace(rig, async (kube) => {
    const startedAt = Date.now();
    await applyShop(kube);
    const shownAt = await statusShows(kube, up(3));
    const pods = await kube.waitForPods('app=shop', 3);
    const upAt = Math.max(...(await Promise.all(pods.map(async (pod) => thirdUp(await logOf(kube, pod))!))));
    return { up: (upAt - startedAt) / 1000, shown: (shownAt - startedAt) / 1000 };
  });
}

/** A join, which comes with pod events, and a frozen member's unreachability, which does not. */
function statusLag(rig: Rig) {
  return withShop(rig, 3, async (kube, pods) => {
    await kube.kubectl('scale', 'ac/shop', '--replicas=4');
    const joinShownAt = await statusShows(kube, up(4));
    const joiner = (await kube.waitForPods('app=shop', 4)).find(
      (pod) => !pods.some((old) => old.metadata!.uid === pod.metadata!.uid),
    )!;
    const joinedAt = Math.min(...(await loggedAt(kube, pods, 'MemberUp', joiner)));
    await kube.signal(joiner, 'SIGSTOP');
    const lossShownAt = await statusShows(kube, (cluster) => Boolean(cluster.unreachable?.length) || !up(4)(cluster));
    const lostAt = Math.min(...(await loggedAt(kube, pods, 'UnreachableMember', joiner)));
    return Math.max(joinShownAt - joinedAt, lossShownAt - lostAt) / 1000;
  });
}

function* thousandMembers() {
  const size = 1000;
  const sim = new Simulation(1, { discovery: 'seeds', startSpreadMs: 1000 });
  const sizes = new WeakMap<object, number>();
  let bytes = 0;
  sim.network.onSend = (_from, message) => {
    const payload = message.kind === 'gossip' ? message.gossip : message;
    const length = sizes.get(payload) ?? JSON.stringify(message).length + 4;
    if (payload !== message) sizes.set(payload, length);
    bytes += length;
  };
  sim.deploy(size);
  // As with any list of seeds that is shorter than the cluster: the rest join through them.
  sim.pods.seeds.length = 3;
  sim.settle();
  yield reported('Simulator: 1,000 members started within 1 s, to all Up and converged', sim.world.now / 1000, 's');
  yield reported('Simulator: sent by each of them until then', bytes / size / 2 ** 20, 'MiB');
  sim.world.run(1000);
  bytes = 0;
  sim.world.run(5000);
  yield reported('Simulator: sent by each of them when idle', bytes / size / 5 / 1024, 'KiB/s');
}

export default async function* formation(progress: Progress) {
  const local = await repeat(RUNS, (index) => localProcesses(index === 0));
  yield atMost('The last of three processes started, to all Up', median(local.map(({ seconds }) => seconds)), 's', 1);
  yield atMost(`An idle member's RSS, as a process on Node ${process.versions.node}`, local[0]!.rss, 'MiB', 75);

  const rig = await startRig({ progress });
  try {
    const applied = await repeat(RUNS, () => apply(rig));
    yield atMost('kubectl apply to three members Up', median(applied.map((run) => run.up)), 's', 4);
    yield reported('kubectl apply to three members Up in status', median(applied.map((run) => run.shown)), 's');
    yield atMost(
      'A membership change to its appearing in status',
      median(await repeat(RUNS, () => statusLag(rig))),
      's',
      1.5,
    );
    const rss = await withShop(rig, 3, async (kube, pods) => {
      await sleep(IDLE_MS);
      return Math.max(...(await Promise.all(pods.map(async (pod) => rssMiB(await kube.pid(pod))))));
    });
    yield atMost("An idle member's RSS, in a pod on Node 24", rss, 'MiB', 75);
  } finally {
    await rig.down();
  }
  progress('Simulating 1,000 members');
  yield* thousandMembers();
}
