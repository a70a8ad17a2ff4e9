import secureJson from 'secure-json-parse';
import { messageOf } from '../base/log.js';
import { malformed } from './errors.js';

/** Refuses `__proto__` and `constructor.prototype`, as Fastify does in a whole body. */
export function parseValue(text: string, subject: string, advice = ''): unknown {
  try {
    return secureJson.parse(text);
  } catch (error) {
    throw malformed(`${subject} is not valid JSON: ${messageOf(error).slice(0, 200)}. ${advice}`.trimEnd());
  }
}

export function stringifyValue(value: unknown, index: number): string {
  const text = JSON.stringify(value) as string | undefined;
  if (text === undefined) throw new TypeError(`Element ${index + 1} is ${typeof value}, which JSON cannot hold.`);
  return text;
}
