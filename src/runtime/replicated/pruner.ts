// The oldest member forgets removed ones, once it has all that anyone knows of their writes.
//
// Nothing is lost: a member answers a survey only when it no longer hears the removed, and sends its states first.
// Nothing is doubled: a survey needs every member's answer, and to answer one is to give up one's own.
import type { Cancel } from '../base/clock.js';
import type { Replica } from './replica.js';
import type { Horizon } from './seen.js';

const PRUNE_AFTER_MS = 10_000;
const SURVEY_MS = 30_000;

export class Pruner {
  readonly #replica: Replica;
  #cancelTimer: Cancel | undefined;
  #giveUp: Cancel | undefined;

  constructor(replica: Replica) {
    this.#replica = replica;
  }

  /** Call when there may be something new to prune. */
  consider(): void {
    const { agent } = this.#replica;
    if (this.#cancelTimer || agent.outcome || agent.roster!.oldest()?.uid !== agent.self.uid) return;
    this.#cancelTimer = agent.around.clock.after(PRUNE_AFTER_MS, () => {
      this.#cancelTimer = undefined;
      if (!this.#giveUp) this.#survey();
    });
  }

  /** Whether to answer another member's survey. */
  yieldsTo(horizon: Horizon): boolean {
    this.#giveUp?.();
    const { entries, view } = this.#replica.agent.roster!.gossip;
    return view.epoch >= horizon.epoch && entries.every(({ uid }) => horizon.members.includes(uid));
  }

  stop(): void {
    this.#cancelTimer?.();
  }

  #survey(): void {
    const replica = this.#replica;
    const { entries, view } = replica.agent.roster!.gossip;
    const horizon = { epoch: view.epoch, members: entries.map(({ uid }) => uid) };
    if (![...replica.states.values()].some((state) => state.isPrunable(horizon))) return;
    const others = horizon.members.filter((uid) => uid !== replica.agent.self.uid);
    let over = false;
    const giveUp = replica.polls.start({
      question: { kind: 'survey', digests: replica.digests(), horizon },
      to: new Map(replica.outboxes),
      timeoutMs: SURVEY_MS,
      // No excuse for one that goes meanwhile: it may have passed a write to a member that had already answered.
      enough: (answered) => others.every((uid) => answered.has(uid)),
      done: (succeeded) => {
        over = true;
        this.#giveUp = undefined;
        if (succeeded) this.#prune(horizon);
        this.consider();
      },
    });
    if (!over) this.#giveUp = giveUp;
  }

  #prune(horizon: Horizon): void {
    for (const [key, state] of this.#replica.states) {
      if (!state.isPrunable(horizon)) continue;
      state.prune(horizon);
      // Never a delta: with a horizon, whatever a state lacks counts as removed.
      for (const outbox of this.#replica.outboxes.values()) outbox.whole(key, state);
    }
  }
}
