import type { Address } from '../base/address.js';
import type { Network } from '../membership/agent.js';
import type { Destination, Sender } from '../membership/effects.js';
import { parseMessage, type Message } from '../membership/messages.js';
import { CONTROL_LIMIT_BYTES, ControlLink } from './control-link.js';
import { frame } from './frames.js';
import type { Hello, Local } from './handshake.js';
import type { Inlet, Listener } from './listener.js';

const IDLE_MS = 10_000;
const LINGER_MS = 250;

const keyOf = ({ address, uid }: Destination): string => uid ?? address;

/** Membership messages over TCP. */
export class Transport implements Network {
  onMessage: (from: Sender, message: Message) => void = () => {};
  readonly #local: Local;
  readonly #listener: Listener;
  readonly #links = new Map<string, ControlLink>();
  readonly #sweeper = setInterval(() => this.#sweep(), IDLE_MS / 2);
  #closed = false;

  constructor(local: Local, listener: Listener) {
    this.#local = local;
    this.#listener = listener;
    listener.serve({ local, open: (hello) => this.#open(hello) });
  }

  send({ address, uid }: Destination, message: Message): void {
    if (this.#closed) return;
    const to = { address, uid };
    let link = this.#links.get(keyOf(to));
    if (!link) this.#links.set(keyOf(to), (link = new ControlLink(this.#local, to)));
    link.send(frame(JSON.stringify(message)));
  }

  trouble(address: Address): string | undefined {
    return this.#links.get(address)?.trouble;
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearInterval(this.#sweeper);
    await Promise.all([this.#listener.close(), ...[...this.#links.values()].map((link) => link.close(LINGER_MS))]);
  }

  #open({ address, uid, member, lane }: Hello): Inlet {
    if (lane !== 'control') throw new Error('this member takes no application messages');
    const from = { address, uid, clusterId: member?.clusterId };
    return {
      limitBytes: CONTROL_LIMIT_BYTES,
      onFrame: (payload) => {
        const message = parseMessage(JSON.parse(payload.toString()));
        if (!message) return;
        if (message.kind === 'answer') this.#links.get(message.asked)?.heard(true);
        else this.#links.get(member ? uid : address)?.heard(message.kind === 'pong' || message.kind === 'refuse');
        // Outside the reader's error handling, so that a bug of ours is not taken for a peer's bad bytes.
        queueMicrotask(() => this.onMessage(from, message));
      },
    };
  }

  #sweep(): void {
    for (const [key, link] of this.#links) {
      if (performance.now() - link.usedAt < IDLE_MS) continue;
      this.#links.delete(key);
      void link.close(LINGER_MS);
    }
  }
}
