import nact, { type Ref } from 'nact';
import { TIMEOUT_MS, type Start } from '../contestant.js';

const { dispatch, query } = nact;

type Message = { amount?: number; sender?: Ref<unknown> };

function count(state: { count: number; sum: number }, { amount, sender }: Message) {
  if (amount !== undefined) {
    state.count++;
    state.sum += amount;
  }
  if (sender) dispatch(sender, amount === undefined ? [state.count, state.sum] : amount + 1);
  return state;
}

export const start: Start = () => {
  const system = nact.start();
  // nact's random names collide among this many actors.
  let spawned = 0;
  const spawn = () => nact.spawn(system, count, `c${spawned++}`, { initialState: { count: 0, sum: 0 } });
  return {
    spawn,
    local() {
      const ref = spawn();
      return {
        tell: (amount) => dispatch(ref, { amount }),
        ask: (amount) => query(ref, (sender: Ref<unknown>) => ({ amount, sender }), TIMEOUT_MS),
        totals: () => query(ref, (sender: Ref<unknown>) => ({ sender }), TIMEOUT_MS),
      };
    },
  };
};
