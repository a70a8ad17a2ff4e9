import { setTimeout as sleep } from 'node:timers/promises';

export interface WaitOptions {
  timeoutMs?: number;
  intervalMs?: number;
  /** Ends the wait early, with the signal's reason. */
  signal?: AbortSignal;
}

type Truthy<T> = Exclude<T, false | 0 | '' | null | undefined>;

/**
 * Calls `check` until it returns something truthy, and returns that.
 * A throw means "not yet"; the last one is quoted when time runs out.
 */
export async function waitFor<T>(
  what: string,
  check: () => T | Promise<T>,
  { timeoutMs = 90_000, intervalMs = 100, signal }: WaitOptions = {},
): Promise<Truthy<T>> {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    signal?.throwIfAborted();
    let cause: unknown;
    try {
      const value = await check();
      if (value) return value as Truthy<T>;
    } catch (error) {
      cause = error;
    }
    if (performance.now() > deadline) {
      const detail = cause instanceof Error ? `: ${cause.message}` : '.';
      throw new Error(`Waited ${timeoutMs / 1000} s for ${what}${detail}`, { cause });
    }
    await sleep(intervalMs);
  }
}

/** Retries `assertion` until it stops throwing. */
export async function eventually(assertion: () => unknown, options?: WaitOptions): Promise<void> {
  const passes = async () => {
    await assertion();
    return true;
  };
  await waitFor('an assertion to pass', passes, options);
}
