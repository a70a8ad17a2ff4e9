import { createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import { messageOf, type Log } from '../base/log.js';
import { frame, FrameReader, MAGIC } from './frames.js';
import {
  HANDSHAKE_LIMIT_BYTES,
  HANDSHAKE_TIMEOUT_MS,
  parseHello,
  replyTo,
  type Hello,
  type Local,
} from './handshake.js';

const MOST_CONNECTIONS = 32_768;
const MOST_IN_HANDSHAKE = 1024;
const WARN_EVERY_MS = 5000;

/** Takes the frames of one accepted connection. Throwing closes that connection. */
export interface Inlet {
  readonly limitBytes: number;
  onFrame(payload: Buffer): void;
}

export interface Reception {
  readonly local: Local;
  open(hello: Hello, socket: Socket): Inlet;
}

/** Accepts connections. It binds first, because the port is part of the identity that handshakes check. */
export class Listener {
  readonly #server: Server;
  readonly #log: Log;
  readonly #sockets = new Set<Socket>();
  readonly #greeting = new Set<Socket>();
  #reception: Reception | undefined;
  #warnAt = 0;

  constructor(log: Log) {
    this.#log = log;
    this.#server = createServer({ noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 }, (socket) =>
      this.#accept(socket),
    );
    this.#server.maxConnections = MOST_CONNECTIONS;
  }

  bind(host: string, port: number): Promise<number> {
    return new Promise((resolve, reject) => {
      this.#server.once('error', reject).listen({ host, port }, () => {
        this.#server
          .off('error', reject)
          .on('error', (err) => this.#log.warn({ err }, 'Could not accept a connection.'));
        resolve((this.#server.address() as AddressInfo).port);
      });
    });
  }

  serve(reception: Reception): void {
    this.#reception = reception;
  }

  close(): Promise<void> {
    for (const socket of this.#sockets) socket.destroy();
    return new Promise((resolve) => this.#server.close(() => resolve()));
  }

  #accept(socket: Socket): void {
    const reception = this.#reception;
    if (!reception) return void socket.destroy();
    // The oldest idler makes room, so that idlers cannot keep a real peer out.
    if (this.#greeting.size >= MOST_IN_HANDSHAKE) this.#dismiss(this.#greeting.values().next().value!);
    this.#sockets.add(socket);
    this.#greeting.add(socket);
    const timer = setTimeout(() => socket.destroy(), HANDSHAKE_TIMEOUT_MS);
    const reader = new FrameReader(HANDSHAKE_LIMIT_BYTES);
    let inlet: Inlet | undefined;

    const onFrame = (payload: Buffer): void => {
      if (inlet) return inlet.onFrame(payload);
      const hello = parseHello(payload);
      const reply = replyTo(hello, reception.local);
      socket.write(Buffer.concat([MAGIC, frame(JSON.stringify(reply))]));
      if ('refused' in reply) throw new Error(reply.refused, { cause: hello.member && 'routine' });
      clearTimeout(timer);
      this.#greeting.delete(socket);
      inlet = reception.open(hello, socket);
      reader.limitBytes = inlet.limitBytes;
    };
    socket.on('data', (chunk: Buffer) => {
      try {
        if (!socket.writableEnded) reader.push(chunk, onFrame);
      } catch (error) {
        this.#report(socket, error);
        socket.destroySoon();
      }
    });
    socket.on('error', () => socket.destroy());
    socket.on('close', () => {
      clearTimeout(timer);
      this.#sockets.delete(socket);
      this.#greeting.delete(socket);
    });
  }

  #dismiss(socket: Socket): void {
    this.#greeting.delete(socket);
    socket.destroy();
  }

  #report(socket: Socket, error: unknown): void {
    // Peers keep dialling a restarted member's predecessor until they remove it, which is no cause for alarm.
    const loud = (error as Error).cause !== 'routine' && performance.now() >= this.#warnAt;
    if (loud) this.#warnAt = performance.now() + WARN_EVERY_MS;
    this.#log[loud ? 'warn' : 'debug']({}, `Closed a connection from ${socket.remoteAddress}: ${messageOf(error)}.`);
  }
}
