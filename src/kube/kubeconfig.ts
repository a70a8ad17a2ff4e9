import type { RequestOptions } from 'node:https';
import type { KubeConfig } from '@kubernetes/client-node';
import type { Access, Credentials } from './credentials.js';

export interface KubeconfigOptions {
  /** Without it: the files in KUBECONFIG, then `~/.kube/config`. */
  path?: string;
  context?: string;
}

/** Credentials from a kubeconfig, with its exec plugins, OIDC and proxy. */
export async function kubeconfigCredentials(options: KubeconfigOptions = {}): Promise<Credentials> {
  // The import costs about 70 MiB, so only those who have a kubeconfig pay for it.
  const { KubeConfig } = await import('@kubernetes/client-node');
  const load = (context: string | undefined): KubeConfig => read(new KubeConfig(), options.path, context);
  let config = load(options.context);
  const context = config.getCurrentContext();
  const cluster = config.getCurrentCluster();
  if (!cluster) throw new Error(`The kubeconfig's context "${context}" names no cluster that the file defines.`);
  return {
    server: cluster.server,
    namespace: config.getContextObject(context)?.namespace ?? 'default',
    async access(refresh): Promise<Access> {
      // A new KubeConfig also forgets the token that an exec plugin gave.
      if (refresh) config = load(context);
      const applied: RequestOptions = {};
      await config.applyToHTTPSOptions(applied);
      const { ca, cert, key, pfx, rejectUnauthorized, servername, agent, auth } = applied;
      const headers = { ...(applied.headers as Record<string, string> | undefined) };
      if (auth) headers.authorization = `Basic ${Buffer.from(auth).toString('base64')}`;
      const tls = Object.entries({ ca, cert, key, pfx, rejectUnauthorized, servername });
      return {
        ...Object.fromEntries(tls.filter(([, value]) => value !== undefined)),
        headers,
        ...(cluster.proxyUrl ? { agent } : {}),
      };
    },
  };
}

function read(config: KubeConfig, path: string | undefined, context: string | undefined): KubeConfig {
  const source = path ?? process.env.KUBECONFIG ?? '~/.kube/config';
  try {
    if (path === undefined) config.loadFromDefault();
    else config.loadFromFile(path);
  } catch (cause) {
    // Only the first line: a YAML error goes on to quote the file, which holds secrets.
    throw new Error(`Cannot read the kubeconfig ${source}: ${(cause as Error).message.split('\n')[0]}`);
  }
  // With no file the library invents a context for localhost:8080, where anything may be listening.
  if (config.getCurrentContext() === 'loaded-context') {
    throw new Error(`There is no kubeconfig at ${source}. Pass --kubeconfig, or set KUBECONFIG.`);
  }
  const wanted = context ?? config.getCurrentContext();
  if (!config.getContextObject(wanted)) {
    const known = config.getContexts().map(({ name }) => name);
    const problem = wanted ? `has no context "${wanted}"` : 'has no current context';
    throw new Error(`The kubeconfig ${source} ${problem}. Its contexts are: ${known.join(', ') || 'none'}.`);
  }
  config.setCurrentContext(wanted);
  return config;
}
