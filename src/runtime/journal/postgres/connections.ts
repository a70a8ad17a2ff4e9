// A pool of connections on which every wait ends, and every failure says whether it may have committed.
import type { Pool, PoolClient, PoolConfig, QueryConfig, QueryResult, QueryResultRow } from 'pg';
import { messageOf } from '../../base/log.js';
import { BadInput } from '../batcher.js';
import { missingDriver } from '../driver.js';
import { JournalError } from '../errors.js';
import { closedError, refused } from '../rules.js';
import { LATER_SCHEMA, prepareScript } from './schema.js';

export interface Server {
  readonly config: PoolConfig;
  /** With no password. */
  readonly name: string;
  readonly schema: string;
  readonly timeoutMs: number;
}

export type Statement = QueryConfig;

/** States that the server reports only for a statement that it rolled back. A cancel or a shutdown may follow a commit. */
const ROLLED_BACK = /^(0A|22|23|25|3F|40001|40P01|42|54|55|P0)/;
const BAD_VALUE = /^(22|23|54|P0)/;
/** A wrong password, a missing database, or a missing privilege. */
const NOT_LET_IN = /^(28|3D|42501)/;

const stateOf = (error: unknown): string =>
  error instanceof Error && 'severity' in error && 'code' in error ? String(error.code) : '';
const ignore = (): void => {};

export class Connections {
  readonly server: Server;
  readonly #size: number;
  readonly #settings: string;
  readonly #prepared = new WeakSet<PoolClient>();
  readonly #taken = new Set<PoolClient>();
  #pool: Promise<Pool> | undefined;
  #closed = false;

  constructor(server: Server, size: number, settings: string) {
    this.server = server;
    this.#size = size;
    // The server gives up before the client does, so that a wait for a lock has a known outcome.
    const limit = (share: number): number => Math.ceil(server.timeoutMs * share);
    this.#settings = `
      set default_transaction_isolation = 'read committed';
      set statement_timeout = ${limit(1)}; set lock_timeout = ${limit(0.75)};
      set idle_in_transaction_session_timeout = ${limit(1)};
      select set_config('synchronous_commit', 'on', false) where current_setting('synchronous_commit') = 'off';
      ${settings}`;
  }

  /** One statement on any connection. `commits` says whether its loss leaves the caller in doubt. */
  async query<Row extends QueryResultRow>(statement: Statement, commits = false): Promise<Row[]> {
    const client = await this.take();
    try {
      const { rows } = await this.send<Row>(client, statement);
      this.give(client, false);
      return rows;
    } catch (error) {
      this.give(client, !ROLLED_BACK.test(stateOf(error)));
      throw this.failure(error, commits);
    }
  }

  async take(): Promise<PoolClient> {
    if (this.#closed) throw closedError();
    const pool = await (this.#pool ??= this.#open());
    let client: PoolClient | undefined;
    try {
      client = await pool.connect();
      this.#taken.add(client);
      if (this.#closed) throw new Error('The journal is closed');
      if (this.#prepared.has(client)) return client;
      // The failure also reaches the statement that it interrupts.
      client.on('error', ignore);
      await this.send(client, { text: this.#settings });
      await this.send(client, { text: `set transaction read write; ${prepareScript(this.server.schema)}` });
      this.#prepared.add(client);
      return client;
    } catch (error) {
      if (client) this.give(client, true);
      const state = stateOf(error);
      if (state === LATER_SCHEMA || NOT_LET_IN.test(state)) throw refused(this.#explain('cannot be used', error));
      throw new JournalError('JournalUnavailable', 'not-written', this.#explain('cannot be reached', error));
    }
  }

  give(client: PoolClient, broken: boolean): void {
    if (this.#taken.delete(client)) client.release(broken);
  }

  /** Rejects with the driver's own error. */
  send<Row extends QueryResultRow>(client: PoolClient, statement: Statement): Promise<QueryResult<Row>> {
    const { timeoutMs } = this.server;
    return new Promise((resolve, reject) => {
      const answer = client.query<Row>(statement);
      // After a pause of this process, the answer may be waiting in the socket.
      const timer = setTimeout(() => setImmediate(() => reject(new Error(`No answer in ${timeoutMs} ms`))), timeoutMs);
      void answer.then(resolve, reject).finally(() => clearTimeout(timer));
    });
  }

  failure(error: unknown, commits: boolean): JournalError {
    const state = stateOf(error);
    if (BAD_VALUE.test(state)) return new BadInput(this.#explain('refused a value', error));
    if (NOT_LET_IN.test(state)) return refused(this.#explain('cannot be used', error));
    if (!commits || ROLLED_BACK.test(state))
      return new JournalError('JournalUnavailable', 'not-written', this.#explain('failed', error));
    const message = `${this.#explain('did not confirm a commit', error)} It may or may not have been written.`;
    return new JournalError('JournalUnavailable', 'unknown', message);
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    for (const client of this.#taken) this.give(client, true);
    const pool = await this.#pool?.catch(ignore);
    if (!pool) return;
    let timer: NodeJS.Timeout | undefined;
    await Promise.race([pool.end(), new Promise((resolve) => (timer = setTimeout(resolve, 500)))]);
    clearTimeout(timer);
  }

  /** Only the text is passed on, because the driver's errors can hold its client, and so the password. */
  #explain(what: string, error: unknown): string {
    const problem = messageOf(error instanceof AggregateError ? error.errors[0] : error);
    return `The journal at ${this.server.name} ${what}: ${problem.replace(/\.$/, '')}.`;
  }

  async #open(): Promise<Pool> {
    const { default: pg } = await import('pg').catch(missingDriver('PostgreSQL', 'pg'));
    const pool = new pg.Pool({
      fallback_application_name: 'actorcluster',
      ...this.server.config,
      max: this.#size,
      connectionTimeoutMillis: this.server.timeoutMs,
      allowExitOnIdle: true,
    });
    // An idle connection broke, and the pool has dropped it.
    return pool.on('error', ignore);
  }
}
