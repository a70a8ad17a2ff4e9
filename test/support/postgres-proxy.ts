import { connect, createServer, type Socket } from 'node:net';
import { listenOnLoopback } from './ports.js';

/**
 * - `lose-answer`: the request arrives, and the connection breaks in place of the answer.
 * - `freeze`: the request arrives without its last message, and the client is never heard from again.
 */
type Fault = 'lose-answer' | 'freeze';

/** The Sync that ends a request with parameters. */
const SYNC_BYTES = 5;

/** Stands between clients and the database at `url`. */
export async function postgresProxy(url: string) {
  const target = new URL(url);
  const sockets = new Set<Socket>();
  let armed: { fault: Fault; text: string; struck: () => void } | undefined;
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: target.hostname, port: Number(target.port), noDelay: true });
    let struck: typeof armed;
    for (const [socket, other] of [
      [client, upstream],
      [upstream, client],
    ] as const) {
      sockets.add(socket);
      socket.on('error', () => {});
      socket.on('close', () => {
        sockets.delete(socket);
        if (struck?.fault !== 'freeze') other.destroy();
      });
    }
    client.on('data', (bytes) => {
      if (struck) return;
      if (armed && bytes.includes(armed.text)) [struck, armed] = [armed, undefined];
      if (struck?.fault !== 'freeze') return void upstream.write(bytes);
      upstream.write(bytes.subarray(0, -SYNC_BYTES), struck.struck);
    });
    upstream.on('data', (bytes) => {
      if (!struck) return void client.write(bytes);
      // ReadyForQuery, which follows the commit.
      if (struck.fault !== 'lose-answer' || !bytes.includes('Z\0\0\0\x05')) return;
      client.destroy();
      struck.struck();
    });
  });
  const port = await listenOnLoopback(server);
  return {
    url: url.replace(`:${target.port}/`, `:${port}/`),
    /** Strikes the next request that contains `text`, and resolves when it has. */
    strike: (fault: Fault, text: string) => new Promise<void>((struck) => (armed = { fault, text, struck })),
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
