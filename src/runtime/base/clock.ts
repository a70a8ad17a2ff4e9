import { performance } from 'node:perf_hooks';

export type Cancel = () => void;

/** Monotonic time in milliseconds. Protocols take it as an argument so that a simulator can stand in. */
export interface Clock {
  now(): number;
  after(delayMs: number, action: () => void): Cancel;
}

/** Milliseconds since 1970, for what outlives the process. A stand-in clock has its own date, or else just its time. */
export function dateOf(clock: Clock & { date?(): number }): number {
  return Math.floor(clock === systemClock ? Date.now() : (clock.date?.() ?? clock.now()));
}

export const systemClock: Clock = {
  now: () => performance.now(),
  after(delayMs, action) {
    const timer = setTimeout(action, Math.max(0, Math.ceil(delayMs)));
    return () => clearTimeout(timer);
  },
};
