import { spawn, type SpawnOptions } from 'node:child_process';
import { tethered } from './tether.js';
import { waitFor, type WaitOptions } from './wait.js';

export type ProcessOptions = Pick<SpawnOptions, 'cwd' | 'env' | 'detached'> & { onOutput?: (text: string) => void };

const OUTPUT_LIMIT = 1 << 20;

/** A long-running child whose output can be waited for. It dies with this process. */
export class Process {
  /** The latest MiB of standard output and standard error. */
  output = '';
  /** The exit code, or the name of the signal that ended it. */
  readonly exited: Promise<number | string>;
  readonly #child;

  constructor(file: string, args: string[], { onOutput, ...options }: ProcessOptions = {}) {
    this.#child = spawn(...tethered(file, args), { ...options, stdio: ['ignore', 'pipe', 'pipe'] });
    for (const stream of [this.#child.stdout, this.#child.stderr]) {
      stream.setEncoding('utf8').on('data', (text: string) => {
        this.output = (this.output + text).slice(-OUTPUT_LIMIT);
        onOutput?.(text);
      });
    }
    this.#child.on('error', (error) => (this.output += error.message));
    this.exited = new Promise((resolve) => this.#child.on('close', (code, signal) => resolve(signal ?? code!)));
  }

  get pid(): number {
    return this.#child.pid!;
  }

  /** Waits for a condition that needs this process, and fails at once, with its output, if it ends first. */
  async waitFor<T>(what: string, check: () => T | Promise<T>, options?: WaitOptions) {
    const ended = new AbortController();
    void this.exited.then((how) => ended.abort(new Error(`The process ended (${how}) before ${what}.`)));
    try {
      return await waitFor(what, check, { ...options, signal: ended.signal });
    } catch (error) {
      throw new Error(`${(error as Error).message}\nIts output:\n${this.output}`, { cause: error });
    }
  }

  async waitForOutput(pattern: RegExp, options?: WaitOptions): Promise<RegExpExecArray> {
    try {
      return await this.waitFor(`output that matches ${pattern}`, () => pattern.exec(this.output), options);
    } catch (error) {
      // Its last words may have come between two checks.
      const match = pattern.exec(this.output);
      if (match) return match;
      throw error;
    }
  }

  stop(signal: NodeJS.Signals = 'SIGKILL'): Promise<number | string> {
    this.#child.kill(signal);
    return this.exited;
  }
}
