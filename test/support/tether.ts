import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';

export type CommandLine = [file: string, args: string[]];

export function onPath(program: string): boolean {
  return (process.env.PATH ?? '').split(delimiter).some((folder) => {
    try {
      accessSync(join(folder, program), constants.X_OK);
      return true;
    } catch {
      return false;
    }
  });
}

/** Has the kernel kill the command when this process dies, even by SIGKILL. Off Linux, changes nothing. */
export function tethered(file: string, args: string[]): CommandLine {
  return onPath('setpriv') ? ['setpriv', ['--pdeathsig', 'KILL', '--', file, ...args]] : [file, args];
}

/** Like {@link tethered}, but the command's own children and mounts go too. Needs root. */
export function contained(file: string, args: string[]): CommandLine {
  return tethered('unshare', ['--pid', '--fork', '--kill-child', '--mount-proc', '--', file, ...args]);
}
