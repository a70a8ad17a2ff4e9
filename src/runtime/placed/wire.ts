// Placement messages on a link: JSON, in pieces.
import type { Message } from '../placement/protocol.js';
import type { Peer } from '../remote/peer.js';
import { Assembly, piecesOf } from '../remote/pieces.js';

const PIECE_BYTES = 48 * 1024;
const HEADING_BYTES = 32;

export class Wire {
  readonly #assembly = new Assembly('A placement message');
  readonly #onMessage: (from: string, message: Message) => void;

  constructor(onMessage: (from: string, message: Message) => void) {
    this.#onMessage = onMessage;
  }

  send(peer: Peer, message: Message): void {
    const roomBytes = Math.min(PIECE_BYTES, peer.limitBytes - HEADING_BYTES);
    for (const piece of piecesOf(JSON.stringify(message), roomBytes)) peer.notify('placement', piece);
  }

  receive(peer: Peer, piece: string): void {
    const text = this.#assembly.add(peer, piece);
    if (text !== undefined && peer.isMember) this.#onMessage(peer.uid, JSON.parse(text) as Message);
  }
}
