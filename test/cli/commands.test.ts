import { readFile } from 'node:fs/promises';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { inProject } from '../support/paths.js';
import { samplesIn } from './samples.js';

const options = { cwd: inProject(), reject: false };
const run = (args: string[], input = '') =>
  execa(process.execPath, ['dist/cli/main.js', ...args], { ...options, input });
const [manifest] = await samplesIn('docs/resource.md', 'yaml');
const KINDS = ['ServiceAccount', 'Role', 'RoleBinding', 'Lease', 'PodDisruptionBudget', 'Deployment'];

test("renders the manual's manifest from standard input, past other kinds, with text still text for kubectl", async () => {
  const { stdout } = await run(['render', '-'], `kind: Service\n---\n${manifest.replace('cart,stock', 'on')}`);
  const objects = parseAllDocuments(stdout, { version: '1.1' }).map((document) => document.toJS());
  expect(objects.map(({ kind }) => kind)).toEqual(KINDS);
  expect(objects.at(-1).spec.template.spec.containers[0].env.at(-1)).toEqual({
    name: 'ACTORCLUSTER_ROLES',
    value: 'on',
  });
});

test("runs the manual's render command", async () => {
  const [command] = (await samplesIn('docs/cli.md', 'sh')).filter((sample) => sample.includes(' render '));
  const { items } = JSON.parse((await execa('sh', ['-ec', command], options)).stdout);
  expect(items.map(({ kind, metadata }) => `${metadata.namespace}/${kind}`)).toEqual(
    KINDS.map((kind) => `shop/${kind}`),
  );
});

test('reports every problem with its line, and prints nothing else', async () => {
  const broken = manifest.replace('replicas', 'replica').replace("'cart,stock'", '8');
  expect(await run(['render', '-'], broken)).toMatchObject({
    exitCode: 1,
    stdout: '',
    stderr: [
      'standard input:15: spec.template.spec.containers[0].env[0].value: must be a string, not 8. Put it in quotes',
      'standard input:6: spec.replica: is not a known field',
    ].join('\n'),
  });
});

test.for([
  [['render', 'absent.yaml'], '', 'absent.yaml: there is no such file.'],
  [['render', 'examples'], '', 'examples: this is a folder.'],
  [['render', '-'], 'kind: Service', 'there is no ActorCluster here, only Service.'],
  [['render', '-'], manifest.replace('v1alpha1', 'v2'), 'standard input:1: apiVersion'],
  [['render', '-'], `${manifest}---\n${manifest}`, 'shop is already defined at standard input:4'],
  [['--kubeconfig', 'absent', '-n=shop', 'status'], '', 'Cannot read the kubeconfig absent'],
  [['-n', 'shop', 'status', '--url', '127.0.0.1:1'], '', "cannot be used with option '-n"],
  [['status', '--url', 'http://127.0.0.1:1/ready'], '', 'management address with no path'],
  [['dev', 'absent.js'], '', 'absent.js: there is no such file.'],
  [['dev', 'absent.js', '--replicas', '0'], '', 'from 1 to 32'],
  [['operator', '--kubeconfig', 'absent'], '', 'Cannot read the kubeconfig absent'],
  [['operator', '--kubeconfig', 'absent', '--health-port', 'x'], '', 'A port is a number'],
])('refuses %j (%#)', async ([args, input, message]) => {
  const { exitCode, stderr } = await run(args, input);
  expect([exitCode, stderr]).toEqual([1, expect.stringContaining(message)]);
  expect(stderr).not.toMatch(/^\s+at /m);
});

test("the manual's manifest for clients gives them contact points and a way in", async () => {
  const [forClients] = await samplesIn('docs/client.md', 'yaml');
  const objects = parseAllDocuments((await run(['render', '-'], forClients)).stdout).map((document) => document.toJS());
  const specOf = (wanted: string) => objects.find(({ kind }) => kind === wanted).spec;
  const { containerPort: port } = specOf('Deployment').template.spec.containers[0].ports.find(
    ({ name }) => name === 'remoting',
  );
  expect(specOf('Service')).toMatchObject({ clusterIP: 'None', ports: [{ port }] });
  expect(specOf('NetworkPolicy').ingress.at(-1)).toMatchObject({ ports: [{ port }] });
});

test('as a kubectl plugin, its help names it so', async () => {
  const { bin } = JSON.parse(await readFile(inProject('package.json'), 'utf8'));
  const { stdout } = await execa(process.execPath, [bin['kubectl-actorcluster'], 'status', '--help'], options);
  expect(stdout).toMatch(/^Usage: kubectl actorcluster status [^]*\n {2}kubectl actorcluster status shop/);
});
