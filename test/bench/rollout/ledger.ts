// What became of each ask, from the members' logs. An entity's memory starts afresh when it moves, so it cannot tell.

interface Ask {
  dueAt?: number;
  answeredAt?: number;
  failure?: string;
  handled: number;
}

/** Each line is `sent|handled|answered|failed SENDER NUMBER TIME`, then a handler's entity or a failure's reason. */
function parse(log: string) {
  const entries = log.split('\n').flatMap((line) => {
    const [kind, sender, number, at, detail] = line.split(' ');
    return line ? [{ kind, sender, number: Number(number), at: Number(at), detail }] : [];
  });
  return entries.sort((a, b) => a.at - b.at);
}

/** Faults count over the whole log. Rate and latencies are of the asks that were due in the window. */
export function audit(log: string, window: { from: number; to: number }) {
  const asks = new Map<string, Ask>();
  const highest = new Map<string, number>();
  let outOfOrder = 0;
  for (const { kind, sender, number, at, detail } of parse(log)) {
    const key = `${sender} ${number}`;
    const ask = asks.get(key) ?? { handled: 0 };
    asks.set(key, ask);
    if (kind === 'sent') ask.dueAt = at;
    else if (kind === 'answered') ask.answeredAt = at;
    else if (kind === 'failed') ask.failure = detail;
    else if (ask.handled++ === 0) {
      const pair = `${sender} ${detail}`;
      if (number < (highest.get(pair) ?? -1)) outOfOrder++;
      else highest.set(pair, number);
    }
  }

  const all = [...asks.values()];
  const failures: Record<string, number> = {};
  for (const { answeredAt, failure, handled } of all) {
    const reason = failure ?? (answeredAt === undefined ? 'NeverSettled' : handled === 0 ? 'NeverHandled' : undefined);
    if (reason) failures[reason] = (failures[reason] ?? 0) + 1;
  }
  const due = all.filter(({ dueAt = NaN }) => dueAt >= window.from && dueAt < window.to);
  const latencies = due
    .flatMap(({ dueAt, answeredAt }) => (answeredAt === undefined ? [] : [answeredAt - dueAt!]))
    .sort((a, b) => a - b);
  return {
    failures,
    twice: all.filter(({ handled }) => handled > 1).length,
    outOfOrder,
    perSecond: (due.length * 1000) / (window.to - window.from),
    percentile: (share: number) => latencies[Math.ceil(share * latencies.length) - 1] ?? NaN,
  };
}
