/** `target` and `met` are null for a figure that is only reported. */
export interface Figure {
  name: string;
  value: number;
  unit: string;
  target: number | null;
  met: boolean | null;
}

export type Progress = (line: string) => void;
export type Benchmark = (progress: Progress) => AsyncGenerator<Figure>;

function figure(name: string, value: number, unit: string, target: number | null, met: boolean | null): Figure {
  if (!Number.isFinite(value)) throw new Error(`"${name}" came out as ${value}.`);
  return { name, value: Number(value.toPrecision(3)), unit, target, met };
}

export const reported = (name: string, value: number, unit: string) => figure(name, value, unit, null, null);
export const atMost = (name: string, value: number, unit: string, target: number) =>
  figure(name, value, unit, target, value <= target);
export const atLeast = (name: string, value: number, unit: string, target: number) =>
  figure(name, value, unit, target, value >= target);

export function median(values: number[]) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[sorted.length >> 1]! + sorted[(sorted.length - 1) >> 1]!) / 2;
}

export async function repeat<T>(times: number, run: (index: number) => Promise<T>) {
  const results: T[] = [];
  for (let index = 0; index < times; index++) results.push(await run(index));
  return results;
}

export function describe({ name, value, unit, target, met }: Figure) {
  const verdict = target === null ? '' : `target ${target} ${unit}: ${met ? 'met' : 'MISSED'}`;
  return `${name.padEnd(72)} ${`${value.toLocaleString('en')} ${unit}`.padStart(18)}   ${verdict}`.trimEnd();
}

/** Those of `all` that a comma-separated environment variable names; all of them when it is not set. */
export function chosen<T extends string>(variable: string, all: readonly T[]) {
  const names =
    process.env[variable]
      ?.split(',')
      .map((name) => name.trim())
      .filter(Boolean) ?? [];
  const unknown = names.find((name) => !all.includes(name as T));
  if (unknown) throw new Error(`${variable} names "${unknown}". Choose from: ${all.join(', ')}.`);
  return all.filter((name) => names.length === 0 || names.includes(name));
}
