export interface Hook {
  sleep?: { seconds?: number };
  exec?: { command?: string[] };
}

/** How long a lifecycle hook sleeps, as far as its text tells. */
export function sleepMsOf(hook: Hook | undefined): number {
  const command = hook?.exec?.command;
  const written = Array.isArray(command) ? /\bsleep (\d+)\b/.exec(command.join(' '))?.[1] : undefined;
  return 1000 * (Number(hook?.sleep?.seconds ?? written) || 0);
}
