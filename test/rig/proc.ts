import { readdirSync, readFileSync, readlinkSync } from 'node:fs';

/** A process id with the time it started, so that a later process with the same id is not mistaken for it. */
export interface ProcessId {
  pid: number;
  startedAt: string;
}

/** Any process can end between two reads of /proc. */
function unlessGone<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

export function inspect(pid: number): (ProcessId & { parent: number; state: string }) | undefined {
  const stat = unlessGone(() => readFileSync(`/proc/${pid}/stat`, 'utf8'));
  const fields = stat?.slice(stat.lastIndexOf(')') + 2).split(' ');
  return fields && { pid, state: fields[0]!, parent: Number(fields[1]), startedAt: fields[19]! };
}

export function isRunning({ pid, startedAt }: ProcessId): boolean {
  const now = inspect(pid);
  return now?.startedAt === startedAt && now.state !== 'Z';
}

export function commandLine(pid: number): string {
  return unlessGone(() => readFileSync(`/proc/${pid}/cmdline`, 'utf8').replaceAll('\0', ' ').trim()) ?? '';
}

export function namespaceOf(pid: number, kind: string): string | undefined {
  return unlessGone(() => readlinkSync(`/proc/${pid}/ns/${kind}`));
}

/** The process's id in each PID namespace that it belongs to, from ours inwards. */
export function nestedPids(pid: number): number[] {
  const status = unlessGone(() => readFileSync(`/proc/${pid}/status`, 'utf8')) ?? '';
  return /^NSpid:\t(.*)$/m.exec(status)?.[1]!.split('\t').map(Number) ?? [];
}

export function allProcesses() {
  return readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .flatMap((name) => inspect(Number(name)) ?? []);
}

/** Parents come before their children. */
export function descendants(pid: number): ProcessId[] {
  const all = allProcesses();
  const found = all.filter((process) => process.parent === pid);
  for (const parent of found) found.push(...all.filter((process) => process.parent === parent.pid));
  return found;
}

export function killIfRunning(id: ProcessId): void {
  if (isRunning(id)) unlessGone(() => process.kill(id.pid, 'SIGKILL'));
}
