// Joins the replica to this member's links. It is made when this member, or any other, first uses replicated data.
import { outsideTurns } from '../actors/turns.js';
import { messageOf } from '../base/log.js';
import type { Members } from '../remote/members.js';
import type { Peer } from '../remote/peer.js';
import { callback } from '../remote/requests.js';
import { Replica } from './replica.js';

const PIECE_BYTES = 768 * 1024;
const HEADING_BYTES = 64;
const MOST_CHARACTERS = 256 * 1024 * 1024;

/** Requests pass by the buffer's limit, so each piece waits for the last, and leaves the buffer to the application. */
function sendInPieces(peer: Peer, text: string, done: (refusal?: string) => void): void {
  const bytes = Math.min(PIECE_BYTES, peer.limitBytes - HEADING_BYTES, peer.core.settings.remote.maxBufferSize / 4);
  const step = Math.max(1, Math.floor(bytes / 3));
  const refused = (error: unknown): void => {
    if (!peer.ending) done(messageOf(error));
  };
  const send = (at: number): void => {
    const last = at + step >= text.length;
    const piece = (last ? '.' : '+') + text.slice(at, at + step);
    const next = (): void => (last ? done() : send(at + step));
    peer.notify('replicate', piece, callback(next, refused));
  };
  send(0);
}

export class Replication {
  readonly replica: Replica;
  readonly #partial = new WeakMap<Peer, string>();

  constructor(members: Members) {
    this.replica = new Replica(members.agent, {
      soon: (action) => outsideTurns(() => queueMicrotask(action)),
      send(uid, text, done) {
        const peer = members.peer(uid);
        if (peer) sendInPieces(peer, text, done);
      },
    });
  }

  /** The last piece of a batch starts with a dot. */
  receive(peer: Peer, piece: string): void {
    const text = (this.#partial.get(peer) ?? '') + piece.slice(1);
    this.#partial.delete(peer);
    if (text.length > MOST_CHARACTERS) throw new Error('A batch of replicated data is over 256 MiB.');
    if (piece.startsWith('+')) this.#partial.set(peer, text);
    else this.replica.receive(peer.uid, text);
  }

  async handOver(timeoutMs: number): Promise<void> {
    const { agent } = this.replica;
    const complete = await new Promise<boolean>((resolve) => this.replica.handOver(timeoutMs, resolve));
    if (!complete && agent.roster!.active.length > 1)
      agent.around.log.warn({}, 'Not every member has confirmed the replicated data that this one held.');
  }
}
