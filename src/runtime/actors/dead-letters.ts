import type { Clock } from '../base/clock.js';
import type { Log } from '../base/log.js';
import { argumentsOf, CALLBACK, type Envelope } from './envelope.js';
import { DeliveryError, type DeliveryCode } from './errors.js';
import type { DeadLetterCounts, EventStream } from './system-api.js';
import { nameOf, type Target } from './target.js';

const LOG_EVERY_MS = 5000;

/** A message that was not handled, as the event stream carries it. */
export class DeadLetter {
  readonly code: DeliveryCode;
  /** The actor's address and path. */
  readonly recipient: string;
  readonly type: string;
  readonly args: readonly unknown[];
  /** A sentence that says why. */
  readonly message: string;

  constructor(fields: DeadLetter) {
    this.code = fields.code;
    this.recipient = fields.recipient;
    this.type = fields.type;
    this.args = fields.args;
    this.message = fields.message;
  }
}

export class DeadLetters {
  readonly counts: DeadLetterCounts & { total: number; byCode: Partial<Record<DeliveryCode, number>> } = {
    total: 0,
    byCode: {},
  };
  readonly #events: EventStream;
  readonly #clock: Clock;
  readonly #log: Log;
  readonly #quietUntil = new Map<DeliveryCode, number>();
  #publishing = false;

  constructor(events: EventStream, clock: Clock, log: Log) {
    this.#events = events;
    this.#clock = clock;
    this.#log = log;
  }

  /** Counts and publishes a message, and rejects it if it was an ask. */
  add(to: Pick<Target, 'address' | 'path'>, { type, payload, reply }: Envelope, code: DeliveryCode, why: string): void {
    if (type === CALLBACK) return;
    const recipient = nameOf(to);
    const message = `${type} to ${recipient}: ${why}.`;
    const count = (this.counts.byCode[code] = (this.counts.byCode[code] ?? 0) + 1);
    this.counts.total++;
    reply?.reject(new DeliveryError(code, message));

    if (this.#clock.now() >= (this.#quietUntil.get(code) ?? -Infinity)) {
      this.#quietUntil.set(code, this.#clock.now() + LOG_EVERY_MS);
      this.#log.warn({ code, count }, `Dead letter: ${message}`);
    }
    // A subscriber that passes dead letters to a dead actor must not start an endless round.
    if (this.#publishing) return;
    this.#publishing = true;
    this.#events.publish(new DeadLetter({ code, recipient, type, args: argumentsOf(payload), message }));
    this.#publishing = false;
  }
}
