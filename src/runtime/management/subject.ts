// Turns what a member knows into the shapes of Akka Management.
import type { Agent } from '../membership/agent.js';
import type { Member } from '../membership/events.js';
import type { Checkup } from '../node/checkup.js';
import type { Cluster } from '../node/cluster.js';
import type { Lifecycle } from '../node/lifecycle.js';
import type { Warnings } from '../node/warnings.js';
import type { Placed } from '../placed/placed.js';
import { DATA_CENTER_ROLE, type MemberJson, type MembersJson, type Waiting } from './api.js';

/** The member that a management server speaks for. */
export interface Subject {
  readonly agent: Agent;
  readonly cluster: Cluster;
  readonly podUid: string | undefined;
  readonly lifecycle: Lifecycle;
  readonly warnings: Warnings;
  readonly checkup: Checkup;
  readonly placed: Placed;
  waiting(): Waiting | undefined;
}

export function nodeOf(cluster: Cluster, { address }: { address: string }): string {
  return `actorcluster://${cluster.name}@${address}`;
}

export function memberJson(cluster: Cluster, member: Member): MemberJson {
  const roles = [...new Set([...member.roles, DATA_CENTER_ROLE])];
  return { node: nodeOf(cluster, member), nodeUid: member.uid, status: member.status, roles };
}

export function membersJson({ agent, cluster }: Subject): MembersJson {
  const node = (member: { address: string } | undefined): string | undefined => member && nodeOf(cluster, member);
  const oldest = node(cluster.oldest());
  const oldestPerRole = (agent.roster?.roles() ?? []).map((role) => [role, node(cluster.oldest(role))]);
  return {
    selfNode: nodeOf(cluster, agent.self),
    members: cluster.members.map((member) => memberJson(cluster, member)),
    unreachable: cluster.unreachable.map((member) => ({
      node: nodeOf(cluster, member),
      observedBy: agent
        .roster!.accusers.get(member.uid)!
        .map((observer) => nodeOf(cluster, observer))
        .sort(),
    })),
    leader: node(cluster.leader()),
    oldest,
    oldestPerRole: Object.fromEntries([...oldestPerRole, [DATA_CENTER_ROLE, oldest]].filter(([, address]) => address)),
  };
}
