// What waits for one member. One batch travels at a time, and deltas merge meanwhile, so a slow member costs no more
// memory than the data itself.
import { VERSION, type Batch, type Ports, type Question } from './protocol.js';
import { State } from './state.js';

export class Outbox {
  /** Why the member takes no replicated data. */
  refusal: string | undefined;
  readonly #uid: string;
  readonly #ports: Ports;
  readonly #onRefusal: (why: string) => void;
  readonly #deltas = new Map<string, State>();
  readonly #wholes = new Map<string, State>();
  readonly #wants = new Set<string>();
  readonly #questions = new Map<number, Question>();
  readonly #answers: number[] = [];
  #busy = false;

  constructor(uid: string, ports: Ports, onRefusal: (why: string) => void) {
    this.#uid = uid;
    this.#ports = ports;
    this.#onRefusal = onRefusal;
  }

  delta(key: string, delta: State): void {
    if (this.#wholes.has(key)) return;
    if (!this.#deltas.has(key)) this.#deltas.set(key, new State());
    this.#deltas.get(key)!.merge(delta);
    this.#wake();
  }

  /** The live state, which is sent as it is by then. */
  whole(key: string, state: State): void {
    this.#deltas.delete(key);
    this.#wholes.set(key, state);
    this.#wake();
  }

  want(key: string): void {
    this.#wants.add(key);
    this.#wake();
  }

  ask(id: number, question: Question): void {
    this.#questions.set(id, question);
    this.#wake();
  }

  withdraw(id: number): void {
    this.#questions.delete(id);
  }

  answer(id: number): void {
    this.#answers.push(id);
    this.#wake();
  }

  #wake(): void {
    if (this.#busy) return;
    this.#busy = true;
    this.#ports.soon(() => this.#flush());
  }

  #flush(): void {
    if (this.refusal !== undefined) return;
    const batch: Batch = {
      version: VERSION,
      states: [...this.#wholes, ...this.#deltas].map(([key, state]) => [key, state.toJSON()]),
      wants: [...this.#wants],
      questions: [...this.#questions],
      answers: this.#answers.splice(0),
    };
    for (const each of [this.#wholes, this.#deltas, this.#wants, this.#questions]) each.clear();
    this.#busy = batch.states.length + batch.wants.length + batch.questions.length + batch.answers.length > 0;
    if (!this.#busy) return;
    this.#ports.send(this.#uid, JSON.stringify(batch), (refusal) => {
      if (refusal === undefined) this.#flush();
      else this.#onRefusal((this.refusal = refusal));
    });
  }
}
