// Simulated time and seeded randomness. Everything that happens is an action in one ordered queue.

interface Scheduled {
  at: number;
  order: number;
  action: (() => void) | undefined;
}

const before = (a: Scheduled, b: Scheduled) => a.at < b.at || (a.at === b.at && a.order < b.order);

export class World {
  now = 0;
  steps = 0;
  /** Takes the story of the run, when someone wants it. */
  trace: ((line: string) => void) | undefined;
  #heap: Scheduled[] = [];
  #order = 0;
  #state: [number, number, number, number];

  constructor(seed: number) {
    this.#state = [0x9e3779b9, 0x243f6a88, seed | 0, 1];
    for (let i = 0; i < 16; i++) this.random();
  }

  /** The sfc32 generator. */
  random = () => {
    const s = this.#state;
    const result = (s[0] + s[1] + s[3]) | 0;
    s[3] = (s[3] + 1) | 0;
    s[0] = s[1] ^ (s[1] >>> 9);
    s[1] = (s[2] + (s[2] << 3)) | 0;
    s[2] = (((s[2] << 21) | (s[2] >>> 11)) + result) | 0;
    return (result >>> 0) / 2 ** 32;
  };

  between(low: number, high: number) {
    return low + this.random() * (high - low);
  }

  chance(probability: number) {
    return probability > 0 && this.random() < probability;
  }

  pick<T>(items: readonly T[]): T {
    return items[Math.floor(this.random() * items.length)]!;
  }

  shuffled<T>(items: readonly T[]): T[] {
    const keyed = items.map((item) => ({ item, key: this.random() }));
    return keyed.sort((a, b) => a.key - b.key).map(({ item }) => item);
  }

  say(line: string) {
    this.trace?.(`${(this.now / 1000).toFixed(3).padStart(8)} ${line}`);
  }

  after(delayMs: number, action: () => void) {
    const item: Scheduled = { at: this.now + Math.max(0, delayMs), order: this.#order++, action };
    const heap = this.#heap;
    let index = heap.length;
    for (let parent; index > 0 && before(item, heap[(parent = (index - 1) >> 1)]!); index = parent)
      heap[index] = heap[parent]!;
    heap[index] = item;
    return () => void (item.action = undefined);
  }

  /** Runs for `limitMs`, or until `done` holds at one of its checks. Returns whether it did. */
  run(limitMs: number, done: () => boolean = () => false, checkEveryMs = 50) {
    for (const end = this.now + limitMs; this.now < end;) {
      if (done()) return true;
      const until = Math.min(end, this.now + checkEveryMs);
      while (this.#heap.length > 0 && this.#heap[0]!.at <= until) {
        const { at, action } = this.#pop();
        this.now = at;
        this.steps++;
        action?.();
      }
      this.now = until;
    }
    return done();
  }

  #pop() {
    const heap = this.#heap;
    const first = heap[0]!;
    const last = heap.pop()!;
    let index = 0;
    for (let child = 1; child < heap.length; child = 2 * index + 1) {
      if (child + 1 < heap.length && before(heap[child + 1]!, heap[child]!)) child++;
      if (!before(heap[child]!, last)) break;
      heap[index] = heap[child]!;
      index = child;
    }
    if (heap.length > 0) heap[index] = last;
    return first;
  }
}
