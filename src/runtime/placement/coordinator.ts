// The one member that decides placements, for one term. It stores nothing and runs no application code.
//
// It orders nothing until every member has promised to obey no earlier term, and has reported what it holds. So each
// start by an earlier coordinator is either in a report or will be ignored. Work goes only to Up members, and every
// member has heard of one before it is Up, so no holder is missed.
import type { Cancel, Clock } from '../base/clock.js';
import type { Entry } from '../membership/gossip.js';
import { compareAge, type Roster } from '../membership/roster.js';
import type { Settings } from '../settings/schema.js';
import { Balancing } from './balancing.js';
import { Ledger, type Voice } from './ledger.js';
import { plan, type Host } from './policy.js';
import { laterSize, type Message, type Order, type Report, type Resize, type Size, type Standing } from './protocol.js';
import { isPresent, STAMPS_PER_TERM } from './terms.js';

/** Members that start together declare a moment apart. The first of them should not get everything. */
const GATHERING_MS = 500;

export interface Office {
  readonly clock: Clock;
  readonly rules: Settings['placement'];
  roster(): Roster;
  send(uid: string, message: Message): void;
  /** Asks for a call of `decide`, after the input that is waiting. */
  nudge(): void;
}

interface Kind {
  readonly ledger: Ledger;
  readonly balancing: Balancing;
  /** Until when the first placement waits for more members to declare it. */
  gatherUntil: number;
  /** A unit that could run is not running yet. */
  unsettled: boolean;
  announced?: Size | undefined;
}

export class Coordinator implements Voice {
  readonly term: number;
  readonly #office: Office;
  /** Everyone that was asked, with its standing once it has answered. */
  readonly #members = new Map<string, Standing | undefined>();
  readonly #dismissed = new Set<string>();
  readonly #wantCounts = new Map<string, number>();
  readonly #kinds = new Map<string, Kind>();
  readonly #changed = new Set<Kind>();
  readonly #resizes: [uid: string, Resize][] = [];
  readonly #wants: [uid: string, kind: string, unit: number][] = [];
  readonly #timers = new Set<Cancel>();
  #recovered = false;
  #balanceDue = false;
  #stamps = 0;

  constructor(term: number, office: Office) {
    this.term = term;
    this.#office = office;
    const round = (): void => {
      this.#balanceDue = true;
      this.#after(office.rules.rebalanceInterval, round);
    };
    this.#after(office.rules.rebalanceInterval, round);
  }

  /** It is running out of stamps, and must begin another term. */
  get spent(): boolean {
    return this.#stamps > STAMPS_PER_TERM / 2;
  }

  stamp(): number {
    return this.term * STAMPS_PER_TERM + ++this.#stamps;
  }

  order(uid: string, order: Order): void {
    this.#office.send(uid, { type: 'order', term: this.term, order });
  }

  close(): void {
    for (const cancel of this.#timers) cancel();
  }

  /** The membership has changed. */
  follow(): void {
    const roster = this.#office.roster();
    for (const uid of this.#members.keys()) {
      if (isPresent(roster, uid)) continue;
      this.#members.delete(uid);
      this.#dismissed.delete(uid);
      this.#wantCounts.delete(uid);
      for (const { ledger } of this.#kinds.values()) ledger.forget(uid);
    }
    for (const { uid, upNumber } of roster.gossip.entries) {
      if (this.#members.has(uid) || !isPresent(roster, uid) || (this.#recovered && upNumber === 0)) continue;
      this.#members.set(uid, undefined);
      this.#office.send(uid, { type: 'prepare', term: this.term });
    }
    this.#reconsiderAll();
  }

  hear(uid: string, report: Report): void {
    if (!this.#members.has(uid)) return;
    const before = this.#members.get(uid);
    const { standing } = report;
    this.#members.set(uid, standing);
    if (!before)
      for (const { announced: size } of this.#kinds.values()) if (size) this.order(uid, { type: 'size', size });
    if (before?.leaving !== standing.leaving || before.outdated !== standing.outdated) this.#reconsiderAll();

    for (const { accepted, ...declaration } of report.declarations) {
      const kind = this.#touch(declaration.kind);
      const user = kind.ledger.users.get(uid);
      if (user) user.declaration = declaration;
      else kind.ledger.users.set(uid, { declaration, accepted });
      if (accepted && !user) kind.gatherUntil = -Infinity;
    }
    for (const holding of report.holdings) this.#touch(holding.kind).ledger.hear(uid, holding);
    for (const size of report.sizes) {
      const { ledger } = this.#touch(size.kind);
      ledger.size = laterSize(ledger.size, size);
    }
    for (const [kind, unit] of report.wants) this.#wants.push([uid, this.#touch(kind).ledger.kind, unit]);
    this.#wantCounts.set(uid, (this.#wantCounts.get(uid) ?? 0) + report.wants.length);
    if (report.wants.length > 0) this.#dismissed.delete(uid);
    for (const resize of report.resizes) this.#resizes.push([uid, resize]);
  }

  hearBalance(kind: string, question: number, counts: readonly number[] | undefined): void {
    this.#touch(kind).balancing.hear(question, counts);
  }

  decide(): void {
    this.#recovered ||= [...this.#members.values()].every((standing) => standing !== undefined);
    if (!this.#recovered) return;
    const roster = this.#office.roster();
    const members = roster.gossip.entries.filter(({ uid, upNumber }) => upNumber > 0 && this.#members.get(uid));
    members.sort(compareAge);

    for (const [, { kind }] of this.#resizes) this.#touch(kind);
    for (const kind of this.#changed) this.#publish(kind, members);
    for (const [uid, name, unit] of this.#wants.splice(0)) {
      const { ledger } = this.#kinds.get(name)!;
      if (ledger.users.get(uid)?.accepted && ledger.shape?.mode === 'shards') ledger.slot(unit);
    }
    for (const [uid, resize] of this.#resizes.splice(0)) this.#resize(uid, resize);
    for (const kind of this.#changed) if (kind.ledger.shape) this.#place(kind, roster, members);
    this.#changed.clear();
    this.#balanceDue = false;
    this.#dismiss();
  }

  #touch(name: string): Kind {
    let kind = this.#kinds.get(name);
    if (!kind) {
      const gatherUntil = this.#office.clock.now() + GATHERING_MS;
      kind = { ledger: new Ledger(name, this), balancing: new Balancing(), gatherUntil, unsettled: false };
      this.#kinds.set(name, kind);
      this.#after(GATHERING_MS + 1, () => {});
    }
    this.#changed.add(kind);
    return kind;
  }

  #reconsiderAll(): void {
    for (const kind of this.#kinds.values()) this.#changed.add(kind);
  }

  #after(delayMs: number, action: () => void): void {
    const cancel = this.#office.clock.after(delayMs, () => {
      this.#timers.delete(cancel);
      action();
      this.#reconsiderAll();
      this.#office.nudge();
    });
    this.#timers.add(cancel);
  }

  #publish(kind: Kind, members: readonly Entry[]): void {
    const { ledger } = kind;
    ledger.publish(members);
    if (ledger.shape?.mode === 'daemons' && !ledger.size) {
      const count = ledger.senders.map((uid) => ledger.users.get(uid)!.declaration.count).find((n) => n !== undefined);
      if (count !== undefined) ledger.size = { kind: ledger.kind, count, revision: 0, settled: true };
    }
    this.#announce(kind);
  }

  // Ahead of any start on the same link, so a member that runs a daemon can report its size.
  #announce(kind: Kind): void {
    const { size } = kind.ledger;
    if (!size || size === kind.announced) return;
    kind.announced = size;
    for (const [uid, standing] of this.#members) if (standing) this.order(uid, { type: 'size', size });
  }

  #resize(uid: string, { kind: name, id, count }: Resize): void {
    const kind = this.#kinds.get(name)!;
    const { size, users } = kind.ledger;
    if (size?.by === id || !this.#members.has(uid)) return;
    const reason = !users.get(uid)?.accepted
      ? 'the cluster has not accepted this declaration'
      : size && !size.settled && `the resize to ${size.count} is not finished`;
    if (reason) return this.order(uid, { type: 'resize-refused', id, reason });
    const revision = size?.count === count ? size.revision : this.stamp();
    kind.ledger.size = { kind: name, count, revision, by: id, settled: size?.count === count };
    this.#announce(kind);
  }

  #place(kind: Kind, roster: Roster, members: readonly Entry[]): void {
    const { ledger } = kind;
    const { role, mode } = ledger.shape!;
    const hosts = members.flatMap((entry): Host[] => {
      const user = ledger.users.get(entry.uid);
      const standing = this.#members.get(entry.uid)!;
      const able = entry.status === 'Up' && !standing.leaving && !roster.accusers.has(entry.uid);
      return user?.accepted && user.declaration.hosts ? [{ entry, standing, declaration: user.declaration, able }] : [];
    });
    const awaited = ({ uid, status, roles }: Entry): boolean =>
      status === 'Up' && (role === undefined || roles.includes(role)) && !ledger.users.has(uid);
    kind.unsettled = true;
    if (this.#office.clock.now() < kind.gatherUntil && roster.active.some(awaited)) return;
    kind.gatherUntil = -Infinity;

    const refresh = this.#balanceDue;
    const { start, release, total } = plan(ledger, {
      hosts,
      mayMove:
        refresh && roster.accusers.size + roster.gone.length === 0 ? this.#office.rules.rebalancePercent / 100 : 0,
      balance: (host, candidates, wanted) => {
        const subject = [host, ...candidates.map(({ address }) => address)].join();
        const { counts, question } = kind.balancing.consult(ledger.kind, subject, candidates, wanted, refresh);
        if (question) this.order(host, question);
        return counts;
      },
    });
    ledger.release(release);
    ledger.start(start, total);

    const slots = [...ledger.slots.values()];
    const running = slots.filter(
      ({ holder }) => holder?.state === 'running' && holder.revision === (ledger.size?.revision ?? 0),
    );
    kind.unsettled = hosts.some(({ able }) => able) && running.length < slots.length;
    if (mode === 'daemons' && ledger.size?.settled === false && running.length === total && slots.length === total) {
      ledger.size = { ...ledger.size, settled: true };
      this.#announce(kind);
    }
  }

  /** A leaver may go once it holds nothing, and has been told every home that its buffers could be waiting for. */
  #dismiss(): void {
    for (const [uid, standing] of this.#members) {
      if (!standing?.leaving || this.#dismissed.has(uid)) continue;
      const keeps = ({ ledger, unsettled }: Kind): boolean =>
        ledger.users.has(uid) &&
        (unsettled ||
          [...ledger.slots.values()].some(
            ({ holder, leftovers }) => holder?.uid === uid || leftovers.some((each) => each.uid === uid),
          ));
      if ([...this.#kinds.values()].some(keeps)) continue;
      this.#dismissed.add(uid);
      this.order(uid, { type: 'dismiss', wants: this.#wantCounts.get(uid)! });
    }
  }
}
