// How a member ends: by request, by signal, or because it was downed.
import { Listeners } from '../base/listeners.js';
import type { Agent } from '../membership/agent.js';
import type { Outcome } from '../membership/effects.js';
import type { Settings } from '../settings/schema.js';
import { Shutdown, type ShutdownContext } from './shutdown.js';

const SIGNALS = ['SIGTERM', 'SIGINT'] as const;
const UNCONFIRMED = {
  graceful: true,
  reason: 'Left',
  message: 'This member left, but the cluster did not confirm it in time.',
};

/** With several members in one process, a signal ends the process only when all of them have left. */
const stoppingInProcess = new Set<Promise<unknown>>();

export class Lifecycle {
  readonly shutdown: Shutdown;
  readonly stopped: Promise<Outcome>;
  /** Called after the last phase, to close what the phases still needed. */
  readonly closers: (() => unknown)[] = [];
  stopping = false;
  /** The process will exit once the shutdown is over. */
  exiting = false;
  readonly #agent: Agent;
  readonly #settings: Settings['shutdown'];
  readonly #done = new Listeners<Outcome>();
  readonly #onSignal = (signal: string): void => void this.#stop(`received ${signal}`, true);

  constructor(agent: Agent, settings: Settings['shutdown'], stopActors: (context: ShutdownContext) => Promise<void>) {
    this.#agent = agent;
    this.#settings = settings;
    this.shutdown = new Shutdown(settings, agent.around.log);
    this.stopped = new Promise((resolve) => this.#done.add(resolve));
    this.shutdown.add('hand-off', 'announce the leave', () => agent.act((core) => core.leave(agent.self.uid)));
    this.shutdown.add('leave', 'leave the cluster', (context) =>
      stopActors(context).then(() => this.#exit(context.signal)),
    );

    agent.changes.add(({ after }) => {
      if (after.byUid.get(agent.self.uid)?.status === 'Leaving') void this.#stop('was asked to leave', true);
    });
    agent.stops.add(({ graceful, reason, message }) => {
      if (graceful) return;
      agent.around.log.error({ reason }, `This member is out of the cluster. ${message}`);
      this.shutdown.hurry();
      void this.#stop('is out of the cluster', true);
    });
    if (settings.handleSignals) for (const signal of SIGNALS) process.on(signal, this.#onSignal);
  }

  leave(): Promise<Outcome> {
    return this.#stop('leaves', false);
  }

  #stop(cause: string, exit: boolean): Promise<Outcome> {
    if (exit && this.#settings.exitProcess && !this.exiting) {
      this.exiting = true;
      stoppingInProcess.add(this.stopped);
      void this.stopped.then(({ graceful }) => {
        stoppingInProcess.delete(this.stopped);
        if (!graceful) process.exitCode = 1;
        if (stoppingInProcess.size === 0) setImmediate(() => process.exit());
      });
    }
    if (!this.stopping) {
      this.stopping = true;
      this.#agent.around.log.info({}, `Shutting down: this member ${cause}.`);
      if (!this.#agent.roster)
        this.#agent.stop({ graceful: true, reason: 'Left', message: 'This process stopped before it joined.' });
      void this.#run();
    }
    return this.stopped;
  }

  async #run(): Promise<void> {
    await this.shutdown.run();
    this.#agent.stop(UNCONFIRMED);
    await Promise.allSettled(this.closers.map(async (close) => close()));
    for (const signal of SIGNALS) process.off(signal, this.#onSignal);
    this.#done.emit(this.#agent.outcome!);
  }

  #exit(signal: AbortSignal): Promise<unknown> | undefined {
    const agent = this.#agent;
    if (agent.outcome) return undefined;

    const giveUp = (): void => agent.stop(UNCONFIRMED);
    signal.addEventListener('abort', giveUp);
    return new Promise((resolve) => {
      agent.stops.add(resolve);
      agent.act((core) => core.exit());
      if (signal.aborted) giveUp();
    });
  }
}
