// Lets the package's other entry points reach the engine behind a node, a system or a context.
import type { ActorSystem } from '../actors/system-api.js';
import type { Journal } from '../journal/journal.js';
import type { Engine } from './engine.js';

export const ENGINE = Symbol('engine');

export function engineOf(system: ActorSystem): Engine {
  const engine = (system as { [ENGINE]?: Engine } | undefined)?.[ENGINE];
  if (!engine) throw new TypeError('Expected a node, as join() returns, or ctx.system in a handler.');
  return engine;
}

/** Throws when this member can have no journal, so that whoever declares a durable actor hears why. */
export function journalOf(engine: Engine): Journal {
  return engine.storage.journal;
}
