import { performance } from 'node:perf_hooks';

export type Cancel = () => void;

/** Monotonic time in milliseconds. Protocols take it as an argument so that a simulator can stand in. */
export interface Clock {
  now(): number;
  after(delayMs: number, action: () => void): Cancel;
}

export const systemClock: Clock = {
  now: () => performance.now(),
  after(delayMs, action) {
    const timer = setTimeout(action, Math.max(0, Math.ceil(delayMs)));
    return () => clearTimeout(timer);
  },
};
