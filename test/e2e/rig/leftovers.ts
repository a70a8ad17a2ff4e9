import { commandLine, descendants, isRunning } from '../../rig/proc.js';

/** Notes the processes now under `pid`, and returns a function that lists those still running. */
export function trackDescendants(pid: number): () => string[] {
  const known = descendants(pid);
  return () => known.filter(isRunning).map((process) => commandLine(process.pid));
}
