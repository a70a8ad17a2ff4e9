// Reliable delivery: asks each receiver the saved messages, one at a time and in order, until it answers.
import { Arguments, payloadOf } from '../actors/envelope.js';
import type { Ref } from '../actors/protocol.js';
import { Reference } from '../actors/reference.js';
import { outsideTurns } from '../actors/turns.js';
import type { Target } from '../actors/target.js';
import { messageOf } from '../base/log.js';
import type { EntityContext } from './context.js';
import { retryDelayMs } from '../base/retry.js';
import { RETRY_MS } from './revival.js';
import { LimitReached } from './turns.js';

/** A receiver that is only moving or restarting is worth no warning. */
const QUIET_FAILURES = 3;

export class Courier {
  readonly #ctx: EntityContext;
  /** For each receiver, the ids that wait. The first is on its way. */
  readonly #lanes = new Map<string, string[]>();
  readonly #known = new Set<string>();
  /** Answered, and still in the journal. */
  readonly #confirmed = new Set<string>();
  #recording = false;
  #count = 0;

  constructor(ctx: EntityContext) {
    this.#ctx = ctx;
  }

  add(to: Ref, type: string, args: unknown[]): string {
    const { path, entity } = this.#ctx;
    const { maxUnconfirmed } = entity.model;
    const book = entity.books.open('delivery');
    const subject = `${path}: the delivery of ${type} to ${Reference.targetOf(to).path}`;
    if (book.size >= maxUnconfirmed)
      throw new LimitReached(
        'BufferFull',
        `${path} has ${maxUnconfirmed} unconfirmed deliveries, which is its maxUnconfirmed. Try again later.`,
      );
    const id = `${entity.epoch}-${++this.#count}`;
    // Refused now if it could never be sent, where it would hold up all that follow it.
    entity.engine.copy(new Arguments(args), subject);
    book.set(id, entity.engine.values.encode([to, type, args], subject));
    return id;
  }

  /** Sets off whatever has been saved since the last call. */
  dispatch(): void {
    const { saved } = this.#ctx.entity.books.open('delivery');
    for (const id of this.#confirmed) if (!saved.has(id) && this.#confirmed.delete(id)) this.#known.delete(id);
    this.#record();
    for (const id of saved.keys()) {
      if (this.#known.has(id)) continue;
      this.#known.add(id);
      const receiver = this.#receiverOf(id);
      const lane = this.#lanes.get(receiver);
      if (lane) lane.push(id);
      else {
        this.#lanes.set(receiver, [id]);
        this.#send(receiver, 0);
      }
    }
  }

  #open(id: string): [to: Target, type: string, args: unknown[]] {
    const { books, engine } = this.#ctx.entity;
    const [to, type, args] = engine.values.decode(books.delivery!.saved.get(id)!.text) as [Ref, string, unknown[]];
    return [Reference.targetOf(to), type, args];
  }

  #receiverOf(id: string): string {
    try {
      return this.#open(id)[0].path;
    } catch {
      // It gets a lane of its own, where each try reports why it cannot be read.
      return id;
    }
  }

  #send(receiver: string, failures: number): void {
    const ctx = this.#ctx;
    const { entity, cell } = ctx;
    const lane = this.#lanes.get(receiver)!;
    while (lane.length > 0 && !entity.books.delivery?.saved.has(lane[0]!)) this.#known.delete(lane.shift()!);
    const [id] = lane;
    if (id === undefined || cell.closed || cell.context !== ctx) return void this.#lanes.delete(receiver);
    const attempt = async (): Promise<unknown> => {
      if (entity.barred) throw new Error(`Its sender may not work: ${entity.barred}.`);
      const [to, type, args] = this.#open(id);
      return entity.engine.asks.ask(to, type, payloadOf(args), undefined);
    };
    const confirmed = (): void => {
      this.#confirmed.add(lane.shift()!);
      this.#record();
      this.#send(receiver, 0);
    };
    const failed = (error: unknown): void => {
      if (failures >= QUIET_FAILURES)
        ctx.log.warn(
          { delivery: id },
          `${receiver} has not confirmed a delivery after ${failures + 1} tries: ${messageOf(error)}`,
        );
      ctx.later(retryDelayMs(failures + 1), () => this.#send(receiver, failures + 1));
    };
    outsideTurns(() => void attempt().then(confirmed, failed));
  }

  #record(): void {
    const ctx = this.#ctx;
    if (this.#recording || this.#confirmed.size === 0) return;
    this.#recording = true;
    ctx.cell.post(() => {
      const { entity, turns, cell } = ctx;
      this.#recording = false;
      // Recovery, or the end of the transaction, brings it back here.
      if (entity.stale || entity.held || cell.context !== ctx) return undefined;
      return turns.run(
        () => this.#confirmed.forEach((id) => entity.books.delivery?.delete(id)),
        () => this.#rest(),
      );
    });
  }

  /** A journal that recovers the actor but takes no write would otherwise be asked without a pause. */
  #rest(): void {
    this.#recording = true;
    this.#ctx.later(RETRY_MS, () => {
      this.#recording = false;
      this.#record();
    });
  }
}
