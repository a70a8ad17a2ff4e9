// Placement messages on a link: JSON, in pieces that fit any limit on messages. The last piece starts with a dot.
import type { Message } from '../placement/protocol.js';
import type { Peer } from '../remote/peer.js';

const PIECE_CHARACTERS = 16 * 1024;
const HEADING_BYTES = 32;
/** Room for the longest table, of 100,000 units, several times over. */
const MOST_CHARACTERS = 256 * 1024 * 1024;

export class Wire {
  readonly #partial = new WeakMap<Peer, string>();
  readonly #onMessage: (from: string, message: Message) => void;

  constructor(onMessage: (from: string, message: Message) => void) {
    this.#onMessage = onMessage;
  }

  send(peer: Peer, message: Message): void {
    const text = JSON.stringify(message);
    const step = Math.max(1, Math.min(PIECE_CHARACTERS, Math.floor((peer.limitBytes - HEADING_BYTES) / 3)));
    for (let at = 0; at < text.length; at += step)
      peer.notify('placement', (at + step < text.length ? '+' : '.') + text.slice(at, at + step));
  }

  receive(peer: Peer, piece: string): void {
    const text = (this.#partial.get(peer) ?? '') + piece.slice(1);
    this.#partial.delete(peer);
    if (text.length > MOST_CHARACTERS) throw new Error('a placement message is too long');
    if (piece.startsWith('+')) this.#partial.set(peer, text);
    else if (peer.isMember) this.#onMessage(peer.uid, JSON.parse(text) as Message);
  }
}
