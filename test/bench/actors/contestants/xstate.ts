import { createActor, fromTransition } from 'xstate';
import type { Start, Totals } from '../contestant.js';

type Event =
  | { type: 'add'; amount: number; reply?: (value: number) => void }
  | { type: 'totals'; reply: (totals: Totals) => void };

// The state changes in place, like everyone else's. xstate has no ask: a callback with no deadline is the cheapest one.
const logic = fromTransition(
  (state, event: Event) => {
    if (event.type === 'totals') event.reply([state.count, state.sum]);
    else {
      state.count++;
      state.sum += event.amount;
      event.reply?.(event.amount + 1);
    }
    return state;
  },
  () => ({ count: 0, sum: 0 }),
);

const spawn = () => createActor(logic).start();

export const start: Start = () => ({
  spawn,
  local() {
    const ref = spawn();
    return {
      tell: (amount) => ref.send({ type: 'add', amount }),
      ask: (amount) => new Promise((reply) => ref.send({ type: 'add', amount, reply })),
      totals: () => new Promise((reply) => ref.send({ type: 'totals', reply })),
    };
  },
});
