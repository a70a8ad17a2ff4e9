import { once } from 'node:events';
import { createServer, type Server } from 'node:http';

/** The kubelet's probes. `/alive` ignores the API server, since a restart would not bring that back. */
export async function serveHealth(port: number, isReady: () => boolean): Promise<Server> {
  const server = createServer(({ url }, response) => {
    if (url !== '/alive' && url !== '/ready') response.writeHead(404).end('Not found\n');
    else if (url === '/alive' || isReady()) response.end('OK\n');
    else response.writeHead(503).end('The operator has not yet read every list from the API server. See its log.\n');
  });
  await once(server.listen(port), 'listening');
  return server;
}
