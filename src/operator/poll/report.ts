// A pod's answer is untrusted: it is checked and cut to size before any of it reaches status or events.
import { z } from 'zod';
import type { MemberReport } from '../../runtime/management/api.js';

export const MAX_REPORT_LENGTH = 1024 * 1024;

const word = z.string().max(512);
const code = z.string().regex(/^[A-Z][A-Za-z0-9]{0,63}$/);
const sentence = z.string().transform((text) => clip(text, 1000));

/** `GET /cluster/members`. A UID must be text: Akka's have 64 bits, and a JSON number would be rounded. */
export const membersAnswer = z.object({
  selfNode: word,
  // Any status passes, so that a newer runtime may add one.
  members: z.array(z.object({ node: word, nodeUid: word, status: code, roles: z.array(word) })),
  unreachable: z.array(z.object({ node: word, observedBy: z.array(word) })),
  leader: word.optional(),
  oldest: word.optional(),
  oldestPerRole: z.record(word, word),
});

const report = z.object({
  version: z.literal(1),
  name: word,
  clusterId: word.optional(),
  nodeUid: word,
  podUid: word.optional(),
  waiting: z.object({ reason: code, message: sentence }).optional(),
  upNumber: z.int().positive().optional(),
  warnings: z
    .array(z.object({ reason: code, message: sentence }))
    .transform((warnings) => warnings.slice(0, 8))
    .optional(),
  cluster: membersAnswer,
  downings: z
    .array(z.object({ node: word, nodeUid: word, reason: code, message: sentence }))
    .transform((downings) => downings.slice(-32)),
}) satisfies z.ZodType<unknown, Omit<MemberReport, 'cluster'>>;

export type Report = z.output<typeof report> & {
  /** Stands in for `clusterId`, which Akka and Pekko lack. */
  inUnnamedCluster?: true;
};

export function isFromMember(report: Report | undefined): report is Report {
  return report?.clusterId !== undefined || report?.inUnnamedCluster === true;
}

/** Throws unless the answer is a report from this very pod. Another pod may have been given its address. */
export function checkReport(answer: unknown, clusterName: string, podUid: string): Report {
  const result = report.safeParse(answer);
  if (!result.success) throw new Error('the answer is not a member report');
  const { name } = result.data;
  if (name !== clusterName) throw new Error(`the answer is from the cluster ${JSON.stringify(clip(name, 63))}`);
  if (result.data.podUid !== podUid) throw new Error('the answer is from another pod');
  return result.data;
}

export function clip(text: string, length: number): string {
  // Half a surrogate pair would come back from the API server as another character, and status would never match.
  return Buffer.from(text.length > length ? `${text.slice(0, length - 1)}…` : text).toString();
}
