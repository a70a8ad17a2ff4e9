import { expect, test } from 'vitest';
import { audit } from './ledger.js';

const WINDOW = { from: 0, to: 1000 };
const ask = (number: number, due: number, handled: number, entity = 'x', sender = 'a') =>
  `sent ${sender} ${number} ${due}\nhandled ${sender} ${number} ${handled} ${entity}\nanswered ${sender} ${number} ${handled + 1}\n`;

test('order is kept for each sender and entity, by time and not by place in the logs', () => {
  const log = ask(1, 10, 30) + ask(0, 0, 20) + ask(2, 11, 12, 'y') + ask(0, 40, 41, 'x', 'b') + ask(3, 1000, 1900);
  const { percentile, ...counts } = audit(log, WINDOW);
  expect(counts).toEqual({ failures: {}, twice: 0, outOfOrder: 0, perSecond: 4 });
  expect([percentile(0.5), percentile(0.99)]).toEqual([2, 21]);
});

test('each kind of fault is counted', () => {
  const overtaken = ask(0, 0, 30) + ask(1, 10, 20);
  const repeated = `${ask(2, 40, 41)}handled a 2 50 x\n`;
  const lost = 'sent a 3 60\nfailed a 3 70 Timeout\nsent a 4 80\nsent a 5 90\nanswered a 5 91\n';
  expect(audit(overtaken + repeated + lost, WINDOW)).toMatchObject({
    failures: { Timeout: 1, NeverSettled: 1, NeverHandled: 1 },
    twice: 1,
    outOfOrder: 1,
  });
});
