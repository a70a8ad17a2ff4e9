import type { Log } from '../base/log.js';
import type { ClusterEvent } from '../membership/events.js';

export function logEvent(log: Log, event: ClusterEvent): void {
  if (event.type === 'RoleLeaderChanged') return;
  if (event.type === 'LeaderChanged')
    return log.info({ event: event.type }, `The leader is ${event.leader?.address ?? 'nobody'}.`);
  const { address, uid, status } = event.member;
  const fields = { event: event.type, member: address, uid };
  if (event.type === 'MemberDowned')
    log.warn({ ...fields, reason: event.reason }, `${address} is Down. ${event.message}`);
  else if (event.type === 'UnreachableMember') log.warn(fields, `${address} is unreachable.`);
  else log.info(fields, `${address} is ${event.type === 'ReachableMember' ? 'reachable again' : status}.`);
}
