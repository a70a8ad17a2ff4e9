// Pending asks and their deadlines. Asks with equal time-outs expire in the order they began, so each such line
// needs one timer, where a timer for each ask would cost more than the rest of it.
import type { Cancel } from '../base/clock.js';
import { Envelope, type Reply } from './envelope.js';
import { AskTimeoutError } from './errors.js';
import type { Call } from './reference.js';
import { nameOf, type Core, type Target } from './target.js';

const resolved = Promise.resolve();

let fulfil: (value: unknown) => void;
let fail: (error: unknown) => void;
function capture(resolve: typeof fulfil, reject: typeof fail): void {
  fulfil = resolve;
  fail = reject;
}

class Line {
  readonly timeoutMs: number;
  first: Pending | undefined = undefined;
  last: Pending | undefined = undefined;
  cancel: Cancel | undefined = undefined;

  constructor(timeoutMs: number) {
    this.timeoutMs = timeoutMs;
  }
}

class Pending implements Reply {
  declare line: Line | undefined;
  declare previous: Pending | undefined;
  declare next: Pending | undefined;
  declare readonly deadline: number;
  declare readonly target: Target;
  declare readonly type: string;
  declare readonly asker: Target | string | undefined;
  declare readonly fulfil: typeof fulfil;
  declare readonly fail: typeof fail;
  declare stopListening: Cancel | undefined;

  constructor(line: Line, deadline: number, target: Target, type: string, asker: Target | string | undefined) {
    this.line = line;
    this.previous = line.last;
    this.next = undefined;
    this.deadline = deadline;
    this.target = target;
    this.type = type;
    this.asker = asker;
    this.fulfil = fulfil;
    this.fail = fail;
    this.stopListening = undefined;
    if (line.last === undefined) line.first = this;
    else line.last.next = this;
    line.last = this;
  }

  get timeoutMs(): number {
    return this.line?.timeoutMs ?? 0;
  }

  get settled(): boolean {
    return this.line === undefined;
  }

  resolve(value: unknown): void {
    if (this.line !== undefined) this.settle(this.fulfil, value);
    else
      this.target.core.deadLetters.add(
        this.target,
        new Envelope(this.type, value, undefined),
        'LateReply',
        'its answer came when nobody was waiting',
      );
  }

  reject(error: unknown): void {
    if (this.line !== undefined) this.settle(this.fail, error);
  }

  private settle(outcome: (value: unknown) => void, value: unknown): void {
    const { previous, next, asker } = this;
    const line = this.line!;
    if (previous === undefined) line.first = next;
    else previous.next = next;
    if (next === undefined) line.last = previous;
    else next.previous = previous;
    this.line = this.previous = this.next = undefined;
    this.stopListening?.();
    if (typeof asker === 'object') resumeAs(asker, outcome, value);
    else outcome(value);
  }
}

/** The asker's code goes on in the microtask between these two, so its next ask still knows whose it is. */
function resumeAs(asker: Target, outcome: (value: unknown) => void, value: unknown): void {
  const { scheduler } = asker.core;
  void resolved.then(() => (scheduler.running = asker));
  outcome(value);
  void resolved.then(() => (scheduler.running = undefined));
}

export class Asks {
  readonly #core: Core;
  readonly #usual: Line;
  readonly #lines = new Map<number, Line>();
  // One listener for each signal, however many asks share it.
  readonly #bySignal = new WeakMap<AbortSignal, Set<Pending>>();

  constructor(core: Core) {
    this.#core = core;
    this.#usual = new Line(core.settings.actors.askTimeout);
  }

  ask(target: Target, type: string, payload: unknown, call: Call | undefined): Promise<unknown> {
    const promise = new Promise(capture);
    const reply = this.#begin(target, type, call);
    try {
      if (!reply.settled) target.send(new Envelope(type, payload, reply));
    } catch (error) {
      reply.reject(error);
    }
    return promise;
  }

  /** A wait with an ask's deadline, for something that is no message. */
  expect(call: Call, what: string, start: (reply: Reply) => void): Promise<unknown> {
    const promise = new Promise(capture);
    const reply = this.#begin(call.target, what, call);
    if (!reply.settled) start(reply);
    return promise;
  }

  /** Rejects what is still pending, and leaves no timer behind. */
  close(error: Error): void {
    for (const line of [this.#usual, ...this.#lines.values()]) {
      while (line.first) line.first.reject(error);
      line.cancel?.();
      line.cancel = undefined;
    }
  }

  #begin(target: Target, type: string, call: Call | undefined): Pending {
    const { clock, scheduler } = this.#core;
    const line = call === undefined ? this.#usual : this.#lineFor(call.timeoutMs);
    const pending = new Pending(
      line,
      Math.ceil(clock.now() + line.timeoutMs),
      target,
      type,
      call?.from ?? scheduler.running,
    );
    if (line.cancel === undefined) this.#arm(line, line.timeoutMs);
    if (call?.signal !== undefined) this.#listen(pending, call.signal);
    return pending;
  }

  #lineFor(timeoutMs: number): Line {
    const key = Math.ceil(timeoutMs);
    let line = this.#lines.get(key);
    if (!line) this.#lines.set(key, (line = new Line(key)));
    return line;
  }

  #listen(pending: Pending, signal: AbortSignal): void {
    if (signal.aborted) return pending.reject(signal.reason);
    let waiting = this.#bySignal.get(signal);
    if (!waiting) this.#bySignal.set(signal, (waiting = new Set()));
    if (waiting.size === 0) signal.addEventListener('abort', this.#onAbort);
    waiting.add(pending);
    pending.stopListening = () => {
      waiting.delete(pending);
      if (waiting.size === 0) signal.removeEventListener('abort', this.#onAbort);
    };
  }

  readonly #onAbort = (event: Event): void => {
    const signal = event.target as AbortSignal;
    for (const pending of this.#bySignal.get(signal) ?? []) pending.reject(signal.reason);
  };

  #arm(line: Line, delayMs: number): void {
    line.cancel = this.#core.clock.after(delayMs, () => {
      const now = this.#core.clock.now();
      while (line.first && line.first.deadline <= now) line.first.reject(this.#timedOut(line.first));
      line.cancel = undefined;
      if (line.first) this.#arm(line, line.first.deadline - now);
      else if (line !== this.#usual) this.#lines.delete(line.timeoutMs);
    });
  }

  #timedOut({ asker, target, type, timeoutMs }: Pending): AskTimeoutError {
    const who = typeof asker === 'object' ? nameOf(asker) : (asker ?? `A caller on ${this.#core.address}`);
    const why = asker === target ? 'An actor cannot answer itself while it waits: use ctx.pipe.' : target.activity();
    return new AskTimeoutError(
      `${who} waited ${timeoutMs} ms for ${nameOf(target)} (${target.type}) to answer ${type}. ${why}`,
    );
  }
}
