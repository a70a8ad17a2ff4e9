import { spawn } from 'node:child_process';
import { once } from 'node:events';
import type { Server } from 'node:net';
import type { Rig } from '../rig.js';

const OPEN_AND_HAND_OVER = `
  const server = require('node:net').createServer();
  server.listen(0, '::', () => process.send('listening', server, () => server.close()));
  process.on('disconnect', () => process.exit());`;

/**
 * A server in this process that listens in the cluster's network, on both of the node's addresses.
 * A socket stays in the network where it was made, so a short-lived process in there makes it.
 */
export async function listenInNetwork(rig: Rig): Promise<Server> {
  const child = spawn(...rig.inNetwork(process.execPath, ['-e', OPEN_AND_HAND_OVER]), {
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
  });
  try {
    const [, server] = await once(child, 'message', { signal: AbortSignal.timeout(30_000) });
    return server as Server;
  } finally {
    child.kill('SIGKILL');
  }
}
