/** The breaker refused a call without running it. */
export class CircuitOpenError extends Error {
  override name = 'CircuitOpenError';
  /** Until a trial call is allowed. Zero while one is running. */
  readonly retryAfterMs: number;

  constructor(subject: string, retryAfterMs: number, cause: unknown) {
    const state = retryAfterMs > 0 ? `is open for another ${retryAfterMs} ms` : 'is waiting for its trial call';
    super(`${subject} ${state}, so the call was not made. Try again later.`, { cause });
    this.retryAfterMs = retryAfterMs;
  }
}

/** A call outlasted the breaker's `callTimeout`. It may still take effect. */
export class CircuitTimeoutError extends Error {
  override name = 'CircuitTimeoutError';

  constructor(subject: string, timeoutMs: number) {
    super(`${subject} gave up on a call after its callTimeout (${timeoutMs} ms). The call may still take effect.`);
  }
}
