#!/usr/bin/env node
import { createRequire } from 'node:module';
import { Command, InvalidArgumentError, Option } from 'commander';
import type { CheckFlags } from './check.js';
import type { MigrateFlags } from './migrate/migrate.js';
import type { OperatorFlags } from './operator.js';
import type { RenderFlags } from './render.js';

const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };

function port(text: string): number {
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= 65535) return Number(text);
  throw new InvalidArgumentError('A port is a number from 1 to 65535.');
}

function namespace(text: string): string {
  if (/^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/.test(text)) return text;
  throw new InvalidArgumentError('A namespace is 1 to 63 lower-case letters, digits and hyphens.');
}

/** An empty list means all, which is how OLM says so. */
function namespaces(text: string, earlier: string[] = []): string[] {
  return [...new Set([...earlier, ...(text === '' ? [] : text.split(',').map(namespace))])];
}

function lease(text: string): { namespace: string; name: string } {
  const [, space, name] = /^([^/]+)\/([a-z0-9][-.a-z0-9]{0,252})$/.exec(text) ?? [];
  if (space && name) return { namespace: namespace(space), name };
  throw new InvalidArgumentError('Write it as namespace/name.');
}

// Each command is imported when it runs, so that none pays for what another loads.
const program = new Command('actorcluster')
  .description('Stateful actor clusters on Kubernetes')
  .version(version)
  .showHelpAfterError('Add --help for usage.');

program
  .command('operator')
  .description('run the operator, in a pod or from a kubeconfig')
  .option('--kubeconfig <file>', "the kubeconfig (default: KUBECONFIG, then the pod's account, then ~/.kube/config)")
  .option('--context <name>', "the kubeconfig's context")
  .option('-n, --namespace <names>', 'watch only these namespaces, with commas between (default: all)', namespaces)
  .option('--leader-lease <namespace/name>', 'work only while holding this Lease, so that replicas can stand by', lease)
  .addOption(
    new Option('--poll <route>', 'how to reach members (default: direct in a pod, proxy from a kubeconfig)').choices([
      'direct',
      'proxy',
    ]),
  )
  .option('--health-port <port>', 'serve /alive, /ready and /metrics on this port', port)
  .addOption(
    new Option('--log-level <level>', 'what to log').choices(['debug', 'info', 'warn', 'error']).default('info'),
  )
  .action(async (flags: OperatorFlags) => (await import('./operator.js')).runOperator(flags));

program
  .command('render')
  .description('print the objects that the operator would make, with no cluster')
  .argument('<file...>', 'YAML or JSON manifests; - is standard input')
  .option('-n, --namespace <name>', 'the namespace for manifests that name none', namespace)
  .addOption(new Option('-o, --output <format>', 'the format to print').choices(['yaml', 'json']).default('yaml'))
  .action(async (files: string[], flags: RenderFlags) => (await import('./render.js')).render(files, flags));

program
  .command('check')
  .description('find likely mistakes in settings files and ActorCluster manifests, with no cluster')
  .argument('<file...>', 'YAML or JSON files; - is standard input')
  .option('--json', 'print the findings as JSON')
  .addHelpText('after', '\nExits with 0 when it finds nothing, 1 on findings, and 2 when a file cannot be read.')
  .action(async (files: string[], flags: CheckFlags) => (await import('./check.js')).check(files, flags));

program
  .command('migrate')
  .description("print Lightbend's AkkaClusters as ActorClusters; it changes nothing in a cluster")
  .argument('[file...]', 'YAML or JSON manifests; - is standard input')
  .option('--live', "report drift from the live objects and, with no file, read the namespace's AkkaClusters")
  .option('--from-deployment', 'take each spec from the live Deployment, drift included')
  .addOption(
    new Option('--adopt <mode>', 'set spec.adopt, to take over the live objects').choices([
      'IfUnchanged',
      'AllowRollout',
    ]),
  )
  .option('--kubeconfig <file>', 'the kubeconfig (default: KUBECONFIG, then ~/.kube/config)')
  .option('--context <name>', "the kubeconfig's context")
  .option('-n, --namespace <name>', 'the namespace to read, and for manifests that name none', namespace)
  .addOption(new Option('-o, --output <format>', 'the format to print').choices(['yaml', 'json']).default('yaml'))
  .action(async (files: string[], flags: MigrateFlags) => (await import('./migrate/migrate.js')).migrate(files, flags));

// A reader such as `head` may close the pipe before we have finished.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

try {
  await program.parseAsync();
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
}
