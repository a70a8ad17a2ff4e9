import { request } from 'node:http';
import type { MembersJson } from '../../src/runtime/management/api.js';
import { buildDist } from '../support/build.js';
import { send } from '../support/http.js';
import { inProject } from '../support/paths.js';
import { freePorts } from '../support/ports.js';
import { Process } from '../support/process.js';

const SIZE = 3;

/** Runs the example as three processes on loopback until each sees all Up, then has them leave. */
export async function showLocalProcesses(): Promise<void> {
  console.log(`Running examples/shop as ${SIZE} local processes, with no Kubernetes:\n`);
  await buildDist();
  const ports = await freePorts(2 * SIZE);
  const seeds = ports.slice(0, SIZE).map((port) => `127.0.0.1:${port}`);
  let showOutput = true;

  const members = seeds.map((_, index) => {
    const managementPort = ports[SIZE + index]!;
    const env = {
      ...process.env,
      ACTORCLUSTER_NAME: 'shop',
      ACTORCLUSTER_SEEDS: seeds.join(),
      ACTORCLUSTER_REMOTE_PORT: String(ports[index]),
      ACTORCLUSTER_MANAGEMENT_PORT: String(managementPort),
      ACTORCLUSTER_LOG_LEVEL: 'warn',
    };
    const onOutput = (text: string) =>
      showOutput && process.stdout.write(text.replace(/^(?=.)/gm, `  [${index + 1}] `));
    return {
      managementPort,
      child: new Process(process.execPath, [inProject('examples/shop/index.js')], { env, onOutput }),
    };
  });

  try {
    const [view] = await Promise.all(
      members.map(({ child, managementPort }) =>
        child.waitFor(`${SIZE} members to be Up`, () => formed(managementPort)),
      ),
    );
    console.log(`\nThey formed one cluster, led by ${view!.leader}:`);
    for (const { node, status } of view!.members) console.log(`  ${node}  ${status}`);
    console.log();
  } finally {
    showOutput = false;
    await Promise.all(members.map(({ child }) => child.stop('SIGTERM')));
  }
}

async function formed(port: number): Promise<MembersJson | undefined> {
  const reply = await send(request(`http://127.0.0.1:${port}/cluster/members`, { signal: AbortSignal.timeout(5000) }));
  const view = reply.json<MembersJson>();
  return view.members.filter(({ status }) => status === 'Up').length === SIZE ? view : undefined;
}
