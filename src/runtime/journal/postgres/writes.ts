// Turns batches of claims and appends into calls of the procedures.
import { compareText } from '../../base/address.js';
import { hashOf } from '../../base/hash.js';
import type { JournalError } from '../errors.js';
import type { EntityKey, Write } from '../journal.js';
import { sequenceAfter, superseded } from '../rules.js';
import type { Connections } from './connections.js';

/** The order in which all members, of all releases, lock entities. */
const compareKeys = (a: EntityKey, b: EntityKey): number => compareText(a.type, b.type) || compareText(a.id, b.id);

const quoted = (text: string): string => `"${text.replaceAll('\\', '\\\\').replaceAll('"', '\\"')}"`;
const texts = (items: readonly string[]): string => `{${items.map(quoted).join()}}`;
const plain = (items: readonly (number | boolean | string)[]): string => `{${items.join()}}`;

export async function claimAll(connections: Connections, keys: readonly EntityKey[]): Promise<number[]> {
  const sorted = keys.toSorted(compareKeys);
  const [row] = await connections.query<{ epochs: number[] }>({
    name: 'claim',
    text: `call "${connections.server.schema}".claim($1, $2, $3, '{}')`,
    values: [sorted.map(({ type }) => type), sorted.map(({ id }) => id), sorted.map(({ id }) => hashOf(id))],
  });
  const epochs = new Map(sorted.map((key, index) => [key, row!.epochs[index]!]));
  return keys.map((key) => epochs.get(key)!);
}

export async function appendAll(
  connections: Connections,
  appends: readonly (readonly Write[])[],
): Promise<(JournalError | undefined)[]> {
  const sorted = appends
    .flatMap((writes, append) => writes.map((write) => ({ write, append })))
    .sort((a, b) => compareKeys(a.write, b.write));
  const writes = sorted.map(({ write }) => write);
  const owners: number[] = [];
  const sequences: number[] = [];
  const snapshots: object[] = [];
  const notes: object[] = [];
  writes.forEach((write, index) => {
    const n = index + 1;
    for (let count = 1; count <= write.events.length; count++) {
      owners.push(n);
      sequences.push(write.after + count);
    }
    if (write.snapshot) {
      const { sequence, version, data } = write.snapshot;
      snapshots.push({
        n,
        sequence,
        version,
        data,
        keep: write.keepSnapshots,
        trim_events: write.deleteEvents === true,
      });
    }
    for (const [name, data] of write.notes ?? []) notes.push({ n, name, data });
  });
  const events = writes.flatMap((write) => write.events);
  const values = [
    plain(sorted.map(({ append }) => append)),
    texts(writes.map(({ type }) => type)),
    texts(writes.map(({ id }) => id)),
    plain(writes.map(({ epoch }) => epoch)),
    plain(writes.map(({ after }) => after)),
    plain(writes.map(sequenceAfter)),
    plain(writes.map(({ wakeAt }) => wakeAt ?? 'NULL')),
    plain(writes.map(({ at }) => at)),
    plain(writes.map((write) => write.events.length > 0)),
    plain(owners),
    plain(sequences),
    texts(events.map(({ name }) => name)),
    plain(events.map(({ version }) => version)),
    plain(events.map(({ tags }) => (tags.length > 0 ? quoted(texts(tags)) : 'NULL'))),
    texts(events.map(({ data }) => data)),
    JSON.stringify(snapshots),
    JSON.stringify(notes),
  ];
  const text = `call "${connections.server.schema}".append(${values.map((_, index) => `$${index + 1}`).join()}, null)`;
  const [row] = await connections.query<{ refused: number[] }>({ name: 'append', text, values }, true);
  const refused = new Set(row!.refused);
  return appends.map((each, append) => (refused.has(append) ? superseded(each) : undefined));
}
