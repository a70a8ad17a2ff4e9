import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import type { Server } from 'node:net';
import { join } from 'node:path';
import { typeScriptArgs } from '../support/paths.js';
import type { FromInit, ToInit } from './layout.js';
import { descendants, inspect, nestedPids, type ProcessId } from './proc.js';

// Runs in a new user namespace, and waits there for its id maps, which only a process outside can write. It stays in
// the host's other namespaces, to tidy the folder after the rig whoever else is dead. Bash is the rig's PID 1 because
// it reaps the orphans that containerd makes, which Node does not.
const KEEPER = `
  echo; read -r _ && setpriv --pdeathsig KILL \\
    unshare --net --mount --uts --ipc --pid --fork --kill-child --mount-proc bash -c '"$@"; exit' rig "$@" >&2 </dev/null
  rm -rf .rig kubeconfig bin/kubectl bin/helm
  rmdir bin 2>/dev/null
  [ -z "$REMOVE" ] || rm -rf -- "$REMOVE"`;

/** The rig's namespaces, with inside/init.ts running in them. They end with this process unless detached. */
export class Sandbox {
  static readonly #all = new Set<Sandbox>();
  readonly #keeper: ChildProcess;
  readonly #failure = new AbortController();
  readonly #ended: Promise<unknown>;

  /** Ends this process's rigs, started or still starting, and waits until they are gone. */
  static async closeAll(): Promise<void> {
    await Promise.all([...Sandbox.#all].map((sandbox) => sandbox.close()));
  }

  /** The keeper inherits `lockFd`, so the folder stays locked for exactly as long as the rig lives. */
  constructor(dir: string, lockFd: number, removeDir: boolean) {
    const log = openSync(join(dir, 'logs/rig.log'), 'w+');
    const init = [process.execPath, ...typeScriptArgs('test/rig/inside/init.ts')];
    this.#keeper = spawn('unshare', ['--user', 'sh', '-c', KEEPER, 'rig', ...init], {
      cwd: dir,
      // Its own session: Ctrl-C reaches the starter alone, which then ends the rig in order.
      detached: true,
      env: { PATH: process.env.PATH, REMOVE: removeDir ? dir : '', TSX_DISABLE_CACHE: '1' },
      stdio: ['pipe', 'pipe', log, 'ipc', lockFd],
    });
    this.#ended = once(this.#keeper, 'exit').then(() => {
      this.#failure.abort(new Error(`The rig ended while starting. ${readFileSync(`/proc/self/fd/${log}`, 'utf8')}`));
      closeSync(log);
      Sandbox.#all.delete(this);
    });
    Sandbox.#all.add(this);
    this.#keeper.on('message', (message: FromInit) => {
      if (message.type === 'failed') this.#failure.abort(new Error(message.reason));
    });
  }

  /** Aborts, with the cause, when the rig or one of its components ends. */
  get failure(): AbortSignal {
    return this.#failure.signal;
  }

  async open(): Promise<{ keeper: ProcessId; init: ProcessId }> {
    const pid = this.#keeper.pid!;
    await this.#unlessFailed(once(this.#keeper.stdout!, 'data'));
    for (const map of ['uid_map', 'gid_map']) writeFileSync(`/proc/${pid}/${map}`, '0 0 65536');
    this.#keeper.stdin!.end('\n');
    this.#keeper.stdout!.destroy();
    await this.#hear('listening');
    return { keeper: inspect(pid)!, init: descendants(pid).find((child) => nestedPids(child.pid)[1] === 1)! };
  }

  async ask(message: ToInit, answer: FromInit['type'], listener?: Server): Promise<void> {
    this.#keeper.send(message, listener, () => {});
    await this.#hear(answer);
  }

  /** Lets the rig outlive this process. */
  async detach(): Promise<void> {
    await this.ask({ type: 'detach' }, 'detached');
    this.#keeper.disconnect();
    this.#keeper.unref();
    Sandbox.#all.delete(this);
  }

  async close(): Promise<void> {
    this.#keeper.stdin!.destroy();
    if (this.#keeper.connected) this.#keeper.disconnect();
    await this.#ended;
  }

  async #hear(type: FromInit['type']): Promise<void> {
    for (;;) {
      const [message] = await this.#unlessFailed(once(this.#keeper, 'message'));
      if ((message as FromInit).type === type) return;
    }
  }

  async #unlessFailed<T>(work: Promise<T>): Promise<T> {
    this.failure.throwIfAborted();
    const result = await Promise.race([work, once(this.failure, 'abort')]);
    this.failure.throwIfAborted();
    return result as T;
  }
}
