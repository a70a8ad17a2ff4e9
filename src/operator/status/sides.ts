import type { Report } from '../poll/report.js';

/**
 * Names the cluster that each report is from. Ours carry an id. Akka's and Pekko's have none, but a member's UID only
 * ever enters one cluster, so views that share a member are of one cluster, and those that share none are a split.
 * Only `current` views join others together: a member that was downed may still list both halves of a split.
 */
export function sidesOf(reports: Report[], current: Report[]): Map<Report, string> {
  const keysOf = ({ cluster }: Report): string[] => cluster.members.map(({ node, nodeUid }) => `${node}#${nodeUid}`);
  let groups: { name: string; keys: Set<string> }[] = [];
  const touching = (report: Report): typeof groups =>
    groups.filter(({ keys }) => keysOf(report).some((key) => keys.has(key)));
  for (const report of current.filter(({ clusterId }) => clusterId === undefined)) {
    const joined = touching(report);
    const [name = ''] = [report.cluster.selfNode, ...joined.map((group) => group.name)].sort();
    const keys = new Set([...keysOf(report), ...joined.flatMap((group) => [...group.keys])]);
    groups = [...groups.filter((group) => !joined.includes(group)), { name, keys }];
  }
  return new Map(
    reports.map((report) => [report, report.clusterId ?? touching(report)[0]?.name ?? report.cluster.selfNode]),
  );
}
