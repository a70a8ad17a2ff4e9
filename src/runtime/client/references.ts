import { isDefinition, type Actor } from '../actors/definition.js';
import { argumentsOf } from '../actors/envelope.js';
import type { CallOptions } from '../actors/protocol.js';
import { everyName } from '../actors/reference.js';
import type { ClientRef } from './api.js';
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

export function recipientOf(definition: Actor | string, name: string | undefined): Recipient {
  if (typeof definition === 'string') return { name: name ?? definition };
  if (!isDefinition(definition)) throw new TypeError('Expected a definition, or the name under which it is exposed.');
  return { name: name ?? definition.name, definition: definition.name };
}

export function refTo<P>(sender: Sender, to: Recipient): ClientRef<P> {
  const way = { sender, to, options: {} };
  return {
    tell: new Teller(way),
    ask: new Asker(way),
    with: (options: CallOptions) => ({ ask: new Asker({ ...way, options }) }),
  } as ClientRef<P>;
}
