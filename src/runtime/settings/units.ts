import * as z from 'zod/mini';

const DURATIONS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, min: 60_000, h: 3_600_000, d: 86_400_000 };
const SIZES: Record<string, number> = { b: 1, kb: 1e3, kib: 1024, ki: 1024, mb: 1e6, mib: 2 ** 20, mi: 2 ** 20 };
/** Node's timers overflow above this. */
const LARGEST = 2 ** 31 - 1;

type Quantity = z.ZodMiniType<number, number | string>;

function quantity(units: Record<string, number>, expected: string, mayBeZero = false, largest = LARGEST): Quantity {
  return z.pipe(
    z.union([z.number(), z.string()], `expected ${expected}`),
    z.transform((input, context) => {
      const match = /^(\d+(?:\.\d+)?)\s*([a-z]*)$/i.exec(String(input).trim());
      const unit = match?.[2]?.toLowerCase() ?? '';
      const value = Number(match?.[1]) * (unit ? (units[unit] ?? NaN) : 1);
      if ((value > 0 || (mayBeZero && value === 0)) && value <= largest) return value;
      context.issues.push({ code: 'custom', input, message: `expected ${expected}` });
      return z.NEVER;
    }),
  );
}

export const duration = quantity(DURATIONS, 'a duration above zero and under 24 days, such as 500ms, 5s or 2m');
export const delay = quantity(DURATIONS, 'a duration under 24 days, such as 0s, 500ms or 5s', true);
export const size = quantity(SIZES, 'a size above zero and under 2 GiB, such as 256KiB or 1MiB');

export function formatSize(bytes: number): string {
  if (bytes < 1024) return `${bytes} bytes`;
  const [unit, name] = bytes < 2 ** 20 ? [1024, 'KiB'] : [2 ** 20, 'MiB'];
  return `${Math.round((bytes / unit) * 10) / 10} ${name}`;
}

/** Reads a duration that the application gave in a call. Unlike a setting, it may be zero. */
export function milliseconds(value: number | string, what: string): number {
  if (typeof value === 'number' && value >= 0 && value <= LARGEST) return value;
  if (/^0\s*(ms|s|m|min|h|d)$/i.test(String(value))) return 0;
  const result = duration.safeParse(value);
  if (result.success) return result.data;
  throw new RangeError(
    `${what} is ${typeof value === 'string' ? JSON.stringify(value) : value}: ${result.error.issues[0]?.message}.`,
  );
}

/** Reads a size that the application gave in a call. */
export function bytes(value: number | string, what: string): number {
  const result = size.safeParse(value);
  if (result.success) return result.data;
  throw new RangeError(`${what} is ${JSON.stringify(value)}: ${result.error.issues[0]?.message}.`);
}

const longDelay = quantity(DURATIONS, 'a duration, such as 500ms, 5s or 30d', true, 1000 * 365 * DURATIONS.d!);

/** For a wait that is stored, and so is not bound by what a timer can do. */
export function longMilliseconds(value: number | string, what: string): number {
  return longDelay.safeParse(value).data ?? milliseconds(value, what);
}
