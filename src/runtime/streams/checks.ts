import { inspect } from 'node:util';
import { checkCount } from '../placed/options.js';

export function checkSize(subject: string, value: unknown, least = 1): number {
  return checkCount(subject, value, least, 2 ** 30);
}

export function checkFunction(subject: string, value: unknown): void {
  if (typeof value !== 'function')
    throw new TypeError(`${subject} takes a function, and got ${inspect(value, { depth: 0 })}.`);
}
