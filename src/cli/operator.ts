import { pino } from 'pino';
import { KubeClient } from '../kube/client.js';
import { inClusterCredentials, isInCluster } from '../kube/in-cluster.js';
import { kubeconfigCredentials } from '../kube/kubeconfig.js';
import { serveHealth } from '../operator/health.js';
import { Operator } from '../operator/operator.js';
import { fetchDirectly, fetchThroughApiServer } from '../operator/poll/fetch.js';

export interface OperatorFlags {
  kubeconfig?: string;
  context?: string;
  namespace?: string;
  poll?: 'direct' | 'proxy';
  healthPort?: number;
  logLevel: string;
}

/** Runs until SIGTERM or SIGINT. */
export async function runOperator(flags: OperatorFlags): Promise<void> {
  const { kubeconfig: path, context, namespace, healthPort } = flags;
  const inPod = isInCluster() && path === undefined && context === undefined && !process.env.KUBECONFIG;
  const credentials = inPod ? inClusterCredentials() : await kubeconfigCredentials({ path, context });
  // From outside the cluster a pod's address leads nowhere, or to some other machine.
  const poll = flags.poll ?? (inPod ? 'direct' : 'proxy');

  let operator: Operator | undefined;
  const health = healthPort === undefined ? undefined : await serveHealth(healthPort, () => operator?.ready ?? false);
  const log = pino({ level: flags.logLevel, base: undefined });
  const client = new KubeClient(credentials);
  const fetch = poll === 'direct' ? fetchDirectly() : fetchThroughApiServer(client);
  operator = new Operator({ client, fetch, log, namespace });

  const signal = await new Promise((resolve) => {
    process.once('SIGTERM', resolve).once('SIGINT', resolve);
    log.info({ server: credentials.server, namespace, poll }, 'The operator has started');
  });
  log.info({ signal }, 'The operator is stopping');
  operator.stop();
  client.close();
  health?.close().closeAllConnections();
}
