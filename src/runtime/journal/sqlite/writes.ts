// Claims and appends, within a transaction that the caller has opened.
import { hashOf } from '../../base/hash.js';
import type { JournalError } from '../errors.js';
import type { Claim, EntityKey, Snapshot, Write } from '../journal.js';
import { sequenceAfter, superseded } from '../rules.js';
import { offsetOf, sliceOf } from '../slices.js';
import type { Database } from './database.js';

export function claim(db: Database, { type, id }: EntityKey): Claim {
  const [row] = db.all<{ entity: number; epoch: number; sequence: number; wake_at: number | null }>(
    `insert into entities (type, id, hash, epoch) values (?, ?, ?, 1)
      on conflict (type, id) do update set epoch = epoch + 1 returning entity, epoch, sequence, wake_at`,
    type,
    id,
    hashOf(id),
  );
  const { entity, epoch, sequence, wake_at: wakeAt } = row!;
  const [snapshot] = db.all<Snapshot>(
    'select sequence, version, data from snapshots where entity = ? order by sequence desc limit 1',
    entity,
  );
  const notes = db
    .all<{ name: string; data: string }>('select name, data from notes where entity = ?', entity)
    .map(({ name, data }) => [name, data] as const);
  return { epoch, sequence, snapshot: snapshot && { ...snapshot }, notes, wakeAt: wakeAt ?? undefined };
}

export function append(db: Database, writes: readonly Write[]): JournalError | undefined {
  const current = 'select entity from entities where type = ? and id = ? and epoch = ? and sequence = ?';
  const found = writes.map(
    ({ type, id, epoch, after }) => db.all<{ entity: number }>(current, type, id, epoch, after)[0],
  );
  if (found.includes(undefined)) return superseded(writes);
  writes.forEach((write, index) => apply(db, found[index]!.entity, write));
  return undefined;
}

function apply(db: Database, entity: number, write: Write): void {
  db.run(
    'update entities set sequence = ?, wake_at = ? where entity = ?',
    sequenceAfter(write),
    write.wakeAt ?? null,
    entity,
  );
  let sequence = write.after;
  for (const { name, version, tags, data } of write.events)
    db.run(
      'insert into events (entity, sequence, name, version, at, tags, data) values (?, ?, ?, ?, ?, ?, ?)',
      entity,
      ++sequence,
      name,
      version,
      write.at,
      JSON.stringify(tags),
      data,
    );
  for (const [name, data] of write.notes ?? []) {
    if (data === undefined) db.run('delete from notes where entity = ? and name = ?', entity, name);
    else db.run('insert or replace into notes values (?, ?, ?)', entity, name, data);
  }
  if (write.snapshot) keepSnapshot(db, entity, write, write.snapshot);
}

function keepSnapshot(db: Database, entity: number, write: Write, { sequence, version, data }: Snapshot): void {
  db.run('insert or replace into snapshots values (?, ?, ?, ?)', entity, sequence, version, data);
  const [{ oldest }] = db.all(
    'select min(sequence) as oldest from (select sequence from snapshots where entity = ? order by sequence desc limit ?)',
    entity,
    write.keepSnapshots ?? -1,
  ) as [{ oldest: number }];
  db.run('delete from snapshots where entity = ? and sequence < ?', entity, oldest);
  if (!write.deleteEvents) return;
  const [{ last }] = db.all(
    `select max(position) as last from events where entity = ? and sequence <= ? and position <= coalesce(
      (select min(position) from offsets where part = ? and ? in (select value from json_each(types))), position)`,
    entity,
    oldest,
    offsetOf(sliceOf(write.id)),
    write.type,
  ) as [{ last: number | null }];
  if (last === null) return;
  db.run('delete from events where entity = ? and sequence <= ? and position <= ?', entity, oldest, last);
  db.run('update entities set deleted = ? where entity = ?', last, entity);
}
