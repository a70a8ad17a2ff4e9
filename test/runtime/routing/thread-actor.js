import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { threadId } from 'node:worker_threads';
import { actor, codec } from 'actorcluster';

export class Point {
  x = 0;
}
export const point = codec({
  name: 'point',
  version: 1,
  class: Point,
  encode: ({ x }) => x,
  decode: (x) => Object.assign(new Point(), { x }),
});

export const Cruncher = actor({
  name: 'cruncher',
  state: (start = 0) => ({ count: start }),
  on: {
    thread: () => threadId,
    add: (ctx) => ++ctx.state.count,
    echo: (_ctx, value) => value,
    call: (_ctx, other) => other.ask.thread(),
    find: (ctx, path) => ctx.lookup(Cruncher, path),
    self: (ctx) => ctx.self(Cruncher),
    log: (ctx, text) => ctx.log.warn(text),
    fail: () => Promise.reject(new RangeError('no')),
    exit: () => process.exit(3),
    async waitFor(_ctx, file) {
      while (!existsSync(file)) await sleep(10);
    },
    /** Blocks its thread until the file exists. */
    block(_ctx, file) {
      while (!existsSync(file));
    },
  },
});
