import { connect, type Socket } from 'node:net';
import { parseAddress, type Address } from '../base/address.js';
import { messageOf, seconds } from '../base/log.js';
import { frame, FrameReader, MAGIC } from './frames.js';
import { HANDSHAKE_LIMIT_BYTES, HANDSHAKE_TIMEOUT_MS, parseReply, WIRE_VERSION, type Hello } from './handshake.js';

export interface DialEvents {
  /** The peer has accepted. A connection alone proves nothing: a mesh proxy accepts for peers that are dead. */
  opened(): void;
  closed(cause: string): void;
}

/** Opens a connection that we only write to. Each side dials its own, so there is no race to settle. */
export function dial(address: Address, hello: Hello, events: DialEvents): Socket {
  const socket = connect({ ...parseAddress(address)!, noDelay: true });
  const reader = new FrameReader(HANDSHAKE_LIMIT_BYTES);
  const timer = setTimeout(
    () => socket.destroy(new Error(`no handshake within ${seconds(HANDSHAKE_TIMEOUT_MS)}`)),
    HANDSHAKE_TIMEOUT_MS,
  );
  let open = false;
  let cause: string | undefined;

  const onReply = (payload: Buffer): void => {
    const reply = parseReply(payload);
    if ('refused' in reply) throw new Error(`refused, as ${reply.refused}`);
    if (open || reply.version !== WIRE_VERSION || (hello.member && reply.uid !== hello.member.to)) {
      throw new Error('its handshake does not match ours');
    }
    clearTimeout(timer);
    open = true;
    events.opened();
  };
  socket.on('data', (chunk: Buffer) => {
    try {
      reader.push(chunk, onReply);
    } catch (error) {
      socket.destroy(error as Error);
    }
  });
  socket.on('error', (error: NodeJS.ErrnoException) => (cause ??= error.code ?? messageOf(error)));
  socket.on('close', () => {
    clearTimeout(timer);
    events.closed(cause ?? (open ? 'the connection closed' : 'the connection closed before the handshake'));
  });
  socket.write(Buffer.concat([MAGIC, frame(JSON.stringify(hello))]));
  return socket;
}
