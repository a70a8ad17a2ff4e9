import { isDefinition, type Actor } from '../actors/definition.js';
import { argumentsOf } from '../actors/envelope.js';
import type { CallOptions } from '../actors/protocol.js';
import { everyName } from '../actors/reference.js';
import { checkKeys } from '../base/checks.js';
import type { ClientRef } from './api.js';
import { checkSignal } from './options.js';
import type { Letter } from './protocol.js';

export type Recipient = Pick<Letter, 'name' | 'definition' | 'id'>;

export interface Sender {
  tell(letter: Letter): void;
  ask(letter: Letter, options: CallOptions): Promise<unknown>;
}

interface Way {
  readonly sender: Sender;
  readonly to: Recipient;
  readonly options: CallOptions;
}

const Teller = everyName<Way>(({ sender, to }, type, payload) =>
  sender.tell({ ...to, type, args: argumentsOf(payload) }),
);
const Asker = everyName<Way>(({ sender, to, options }, type, payload) =>
  sender.ask({ ...to, type, args: argumentsOf(payload) }, options),
);

export function recipientOf(definition: Actor | string, options: { readonly name?: string } = {}): Recipient {
  // A name that went unheeded would send the messages to another actor.
  const name = options?.name;
  if (typeof options !== 'object' || options === null || (name !== undefined && typeof name !== 'string'))
    throw new TypeError("Give the exposed name as an option, such as { name: 'carts' }.");
  checkKeys("The options of a client's reference", options, ['name']);
  if (typeof definition === 'string') return { name: name ?? definition };
  if (!isDefinition(definition)) throw new TypeError('Expected a definition, or the name under which it is exposed.');
  return { name: name ?? definition.name, definition: definition.name };
}

export function refTo<P>(sender: Sender, to: Recipient): ClientRef<P> {
  const way = { sender, to, options: {} };
  return {
    tell: new Teller(way),
    ask: new Asker(way),
    with(options: CallOptions = {}) {
      checkKeys("The options of a client's ask", options, ['timeout', 'signal']);
      checkSignal(`An ask to ${to.name}`, options.signal);
      return { ask: new Asker({ ...way, options }) };
    },
  } as ClientRef<P>;
}
