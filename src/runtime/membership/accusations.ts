import type { Peers } from './peers.js';
import type { Roster } from './roster.js';

/** So many observers publish a suspicion at once. If all did, a split of n members would gossip n² accusations. */
const FIRST_OBSERVERS = 9;
/** The others publish only if nobody else has by then. */
const SECOND_THOUGHTS_MS = 1500;

/** The suspicions that a member should publish, sorted. */
export function accusations(now: number, self: string, roster: Roster, peers: Peers): string[] {
  const { active } = roster;
  const published = new Set(roster.byUid.get(self)?.accuses.uids);
  const position = active.findIndex((entry) => entry.uid === self);
  return active
    .filter(({ uid }, index) => {
      const suspectedAt = peers.byUid.get(uid)?.suspectedAt;
      if (suspectedAt === undefined) return false;
      if (published.has(uid) || (position - index + active.length) % active.length <= FIRST_OBSERVERS) return true;
      const peerAccusesMany = (roster.byUid.get(uid)?.accuses.uids.length ?? 0) > FIRST_OBSERVERS;
      return now - suspectedAt >= SECOND_THOUGHTS_MS && !roster.accusers.has(uid) && !peerAccusesMany;
    })
    .map((entry) => entry.uid);
}
