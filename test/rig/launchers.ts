import { commandLine, inspect, isRunning, type ProcessId } from './proc.js';

/**
 * `npm run` puts npm, a shell and tsx above a script, and none can pass on a SIGKILL.
 * Calls `onGone` once if any of them ends, since whoever killed it meant the script.
 */
export function watchLaunchers(onGone: () => void): void {
  const launchers: ProcessId[] = [];
  for (let above = inspect(process.ppid); above; above = inspect(above.parent)) {
    const line = commandLine(above.pid);
    const isNpm = /^npm (start|run)/.test(line);
    if (!isNpm && !/^(\S*node \S*\/(tsx|tsx\/dist\/cli\.mjs)|\S*sh -c tsx) /.test(line)) break;
    launchers.push(above);
    if (isNpm) break;
  }
  const timer = setInterval(() => {
    if (launchers.every(isRunning)) return;
    clearInterval(timer);
    onGone();
  }, 200).unref();
}
