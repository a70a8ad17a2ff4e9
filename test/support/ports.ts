import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { type AddressInfo, createServer, type Server } from 'node:net';

export async function listenOnLoopback(server: Server, port = 0): Promise<number> {
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return (server.address() as AddressInfo).port;
}

/**
 * Distinct loopback ports, for processes that must know each other's in advance. They lie below the range that the
 * kernel hands to outgoing connections, and each stays claimed, through its odd neighbour, while this process lives.
 */
export async function freePorts(count: number): Promise<number[]> {
  const ports: number[] = [];
  for (let attempts = 0; ports.length < count; attempts++) {
    if (attempts > 100 * count) throw new Error('Found no free loopback port.');
    const port = 2 * randomInt(5000, 12_000);
    const [claim, trial] = [createServer().unref(), createServer()];
    try {
      await listenOnLoopback(claim, port + 1);
      await listenOnLoopback(trial, port);
      await once(trial.close(), 'close');
      ports.push(port);
    } catch {
      claim.close();
    }
  }
  return ports;
}
