import { compareIdentities } from '../base/address.js';
import type { Entry } from './gossip.js';
import type { Rule } from './quorum.js';
import { compareAge, least, type Roster } from './roster.js';

/**
 * Chooses few members to down so that all the rest reach each other. Members that share a state choose the same.
 * Safety does not rest on the choice: it only decides who is asked to go. Returns sorted uids.
 */
export function planDowning(roster: Roster, rule: Rule, suspects: (uid: string) => boolean): string[] {
  const broken = new Map<Entry, Set<Entry>>();
  const link = (a: Entry, b: Entry): void => void broken.set(a, (broken.get(a) ?? new Set<Entry>()).add(b));
  for (const [uid, observers] of roster.accusers) {
    const accused = roster.byUid.get(uid)!;
    for (const observer of observers) {
      link(accused, observer);
      link(observer, accused);
    }
  }

  const targets: string[] = [];
  const drop = (entry: Entry): void => {
    targets.push(entry.uid);
    for (const other of broken.get(entry) ?? []) broken.get(other)?.delete(entry);
    broken.delete(entry);
  };

  // Heartbeats are round trips, so a member with any path to us would have accused its accusers in return.
  for (const uid of roster.accusers.keys()) {
    const accused = roster.byUid.get(uid)!;
    if (suspects(uid) && !accused.accuses.uids.some((other) => roster.activeMember(other))) drop(accused);
  }

  // Keep whoever has the fewest broken links. A sick member has the most, so it is the one to go.
  const accusedBy = (entry: Entry): number => roster.accusers.get(entry.uid)?.length ?? 0;
  // One broken link does not show which end is sick. An end that has also lost a link to someone else is the likelier,
  // and by seniority alone it could outlast all the others, one at a time.
  const repeats = new Set<Entry>();
  for (const [entry, others] of broken) {
    const present = new Set(Array.from(others, (other) => other.address));
    if (entry.accuses.unshared?.some((address) => !present.has(address))) repeats.add(entry);
  }
  const seniority = rule === 'majority-without-arbiter' ? compareIdentities : compareAge;
  const healthier = (a: Entry, b: Entry): number =>
    broken.get(a)!.size - broken.get(b)!.size ||
    Number(repeats.has(a)) - Number(repeats.has(b)) ||
    accusedBy(a) - accusedBy(b) ||
    seniority(a, b);
  for (let kept; (kept = least(broken.keys(), healthier)); broken.delete(kept)) {
    for (const other of Array.from(broken.get(kept)!)) drop(other);
  }
  return targets.sort();
}
