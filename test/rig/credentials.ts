import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { execa } from 'execa';
import { NETWORK } from './layout.js';

export interface Credentials {
  ca: string;
  /** Valid for loopback, and for the node's and the API Service's addresses in both families. */
  server: { cert: string; key: string };
  admin: { cert: string; key: string };
  /** An administrator's bearer token, for callers behind a proxy that ends TLS. */
  token: string;
}

/** Makes a rig's keys in `folder`, as the files that its components read. */
export async function makeCredentials(folder: string): Promise<Credentials> {
  const issue = async (name: string, subject: string, ...extra: string[]) => {
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', `${name}.key`];
    const request = ['req', '-x509', '-days', '365', '-subj', subject, '-out', `${name}.crt`];
    await execa('openssl', [...request, ...key, ...extra], { cwd: folder });
    const read = (suffix: string) => readFile(join(folder, `${name}.${suffix}`), 'utf8');
    return { cert: await read('crt'), key: await read('key') };
  };
  const leaf = ['-CA', 'ca.crt', '-CAkey', 'ca.key', '-addext', 'basicConstraints=CA:FALSE'];
  const addresses = ['127.0.0.1', '::1', ...Object.values(NETWORK).flatMap(({ node, api }) => [node, api])];
  const names = [...addresses.map((address) => `IP:${address}`), 'DNS:localhost', 'DNS:kubernetes.default.svc'];

  const ca = await issue('ca', '/CN=rig');
  const server = await issue('server', '/CN=kube-apiserver', ...leaf, '-addext', `subjectAltName=${names.join()}`);
  const admin = await issue('admin', '/O=system:masters/CN=admin', ...leaf);
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  await writeFile(join(folder, 'accounts.key'), privateKey.export({ type: 'pkcs1', format: 'pem' }));
  const token = randomUUID();
  await writeFile(join(folder, 'tokens.csv'), `${token},admin,admin,system:masters\n`);
  return { ca: ca.cert, server, admin, token };
}

type User = { cert: string; key: string } | { token: string };

export async function writeKubeconfig(path: string, server: string, ca: string, user: User, namespace?: string) {
  const data = (pem: string) => Buffer.from(pem).toString('base64');
  const secrets =
    'token' in user ? user : { 'client-certificate-data': data(user.cert), 'client-key-data': data(user.key) };
  const config = {
    apiVersion: 'v1',
    kind: 'Config',
    'current-context': 'rig',
    contexts: [{ name: 'rig', context: { cluster: 'rig', user: 'rig', namespace } }],
    clusters: [{ name: 'rig', cluster: { server, 'certificate-authority-data': data(ca) } }],
    users: [{ name: 'rig', user: secrets }],
  };
  await writeFile(path, JSON.stringify(config, null, 2), { mode: 0o600 });
}
