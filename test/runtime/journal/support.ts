import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import type { Journal } from '../../../src/persistence.js';
import { startPostgres, type Postgres } from '../../support/postgres.js';

export { event, eventsIn, range, valuesIn, writerOf } from '../../../src/runtime/journal/conformance/tools.js';

/** One server for the file. */
export function usePostgres() {
  const server = {} as Postgres;
  beforeAll(async () => void Object.assign(server, await startPostgres()), 400_000);
  afterAll(() => server.close());
  return server;
}

export function closing(journal: Journal) {
  onTestFinished(() => journal.close());
  return journal;
}

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'actorcluster-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export async function session(url: string) {
  const client = new pg.Client({ connectionString: url }).on('error', () => {});
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}
