// The feed and the offsets in PostgreSQL. `schema.ts` says why no event is skipped.
import type { Feed, FeedEvent, FeedPage, FeedQuery, Position, Share, SqlTransaction } from '../feed.js';
import { foreignPosition, PAGE_BYTES, SCAN_EVENTS, shareLost } from '../rules.js';
import { OFFSETS, SLICES } from '../slices.js';
import type { Connections, Statement } from './connections.js';

const LAST = '9223372036854775807';

function partsOf(position: Position): string[] {
  if (!/^(([0-7][\da-f]{15}){3})?$/.test(position)) throw foreignPosition(position);
  return [0, 16, 32].map((start) => BigInt(`0x0${position.slice(start, start + 16)}`).toString());
}

interface PageRow {
  events: FeedEvent[] | null;
  scanned: number;
  last: Position | null;
  horizon: Position;
  deleted: [number, Position][] | null;
}

export class PostgresFeed implements Feed {
  readonly #reads: Connections;
  readonly #transactions: Connections;
  readonly #s: string;

  constructor(reads: Connections, transactions: Connections) {
    this.#reads = reads;
    this.#transactions = transactions;
    this.#s = `"${reads.server.schema}"`;
  }

  async head(): Promise<Position> {
    const [row] = await this.#reads.query<{ head: Position }>({
      text: `select ${this.#s}.position_of(tx, entity, sequence) as head from ${this.#s}.events
        order by tx desc, entity desc, sequence desc limit 1`,
    });
    return row?.head ?? '';
  }

  /** One statement, so that the horizon, the events and the deletions are of one moment. */
  async read({ types, tag, slices, after, limit, skipDeleted }: FeedQuery): Promise<FeedPage> {
    const s = this.#s;
    const text = `
      with horizon as (select pg_snapshot_xmin(pg_current_snapshot())::text::bigint + tx_base as tx from ${s}.meta),
      seen as (
        select *, slice between $4 and $5 and type = any($6) and ($7::text is null or coalesce($7 = any(tags), false)) as wanted
        from ${s}.events where (tx, entity, sequence) > ($1, $2, $3) and tx < (select tx from horizon)
        order by tx, entity, sequence limit ${SCAN_EVENTS}),
      counted as (
        select *, count(*) filter (where wanted) over earlier as place,
          coalesce(sum(octet_length(data)) filter (where wanted) over earlier, 0) as bytes
        from seen window earlier as (order by tx, entity, sequence rows between unbounded preceding and 1 preceding)),
      page as (
        select *, ${s}.position_of(tx, entity, sequence) collate "C" as position
        from counted where place < $8 and bytes < ${PAGE_BYTES})
      select
        json_agg(json_build_object(
          'type', type, 'id', (select id from ${s}.entities e where e.entity = page.entity), 'sequence', sequence,
          'name', name, 'version', version, 'data', data, 'at', at, 'tags', coalesce(tags, '{}'), 'position', position
        ) order by position) filter (where wanted) as events,
        count(*)::int as scanned, max(position) as last,
        (select ${s}.position_of(tx - 1, ${LAST}, ${LAST}) from horizon) as horizon,
        (select json_agg(json_build_array(slice, deleted)) from (
          select hash % ${SLICES} as slice, max(deleted) as deleted from ${s}.entities
          where not $10 and deleted > $9 and type = any($6) and hash % ${SLICES} between $4 and $5 group by 1) d) as deleted
      from page`;
    const values = [...partsOf(after), ...slices, types, tag, limit, after, skipDeleted];
    const [row] = await this.#reads.query<PageRow>({ text, values });
    const { scanned, last, horizon } = row!;
    const events = row!.events ?? [];
    const bytes = events.reduce((sum, { data }) => sum + Buffer.byteLength(data), 0);
    const more = scanned === SCAN_EVENTS || events.length === limit || bytes >= PAGE_BYTES;
    const next = more ? last! : horizon > after ? horizon : after;
    return { events, next, moved: scanned > 0, more, deleted: row!.deleted ?? [] };
  }

  async claim({ projection, types, first, last, owner }: Share): Promise<Position[]> {
    const s = this.#s;
    await this.#reads.query({
      text: `insert into ${s}.offsets (projection, part, types)
        select $1, n, $2 from generate_series(0, ${OFFSETS - 1}) n
        where not exists (select from ${s}.offsets where projection = $1 and part = n) on conflict do nothing`,
      values: [projection, types],
    });
    const rows = await this.#reads.query<{ part: number; position: Position }>({
      text: `with held as materialized (${this.#locking('')})
        update ${s}.offsets o set owner = $4, types = $5 from held
        where o.projection = $1 and o.part = held.part returning o.part, o.position`,
      values: [projection, first, last, owner, types],
    });
    if (rows.length <= last - first) throw shareLost({ projection, types, first, last, owner });
    return rows.sort((a, b) => a.part - b.part).map(({ position }) => position);
  }

  async save(share: Share, position: Position): Promise<void> {
    const rows = await this.#reads.query(this.#saving(share, position), true);
    if (rows.length === 0) throw shareLost(share);
  }

  /** The offsets are locked last, so that a new owner need not wait for a slow or frozen handler. */
  async transact(
    share: Share,
    position: Position,
    work: (transaction: SqlTransaction) => Promise<void>,
  ): Promise<void> {
    const connections = this.#transactions;
    const client = await connections.take();
    const own = (statement: Statement, commits = false): Promise<{ rowCount: number | null }> =>
      connections
        .send(client, statement)
        .catch((error: unknown) => Promise.reject(connections.failure(error, commits)));
    let open = true;
    let committed = false;
    let onError: (error: Error) => void = () => {};
    const query = async (text: string, values?: readonly unknown[]): Promise<never> => {
      if (!open) throw new Error(`${share.projection}: its transaction has ended. Await each query in the handler.`);
      return (await connections.send(client, { text, values: values ? [...values] : [] })) as never;
    };
    try {
      await own({ text: 'begin read write; savepoint actorcluster' });
      // The server ends a transaction that idles, and a handler that hangs must not keep its connection.
      const lost = new Promise<never>((_resolve, reject) =>
        client.on('error', (onError = (error) => reject(connections.failure(error, false)))),
      );
      await Promise.race([lost, work({ query })]).finally(() => (open = false));
      // This fails if the handler ended the transaction, or went on after a failed statement.
      await own({ text: 'release savepoint actorcluster' });
      if ((await own(this.#saving(share, position))).rowCount === 0) throw shareLost(share);
      await own({ text: 'commit' }, true);
      committed = true;
    } finally {
      client.off('error', onError);
      // Closing the connection rolls back, even behind a statement that hangs.
      connections.give(client, !committed);
    }
  }

  async offsets(projection: string): Promise<Position[]> {
    const text = `select position from ${this.#s}.offsets where projection = $1 order by part`;
    const rows = await this.#reads.query<{ position: Position }>({ text, values: [projection] });
    return rows.map(({ position }) => position);
  }

  async forget(projection: string): Promise<void> {
    const text = `with held as materialized (${this.#locking('')})
      delete from ${this.#s}.offsets o using held where o.projection = $1 and o.part = held.part`;
    await this.#reads.query({ text, values: [projection, 0, OFFSETS] }, true);
  }

  /** In one order, so that readers whose shares overlap cannot deadlock. */
  #locking(condition: string): string {
    return `select part from ${this.#s}.offsets where projection = $1 and part between $2 and $3 ${condition}
      order by part for update`;
  }

  #saving({ projection, first, last, owner }: Share, position: Position): Statement {
    return {
      text: `with held as materialized (${this.#locking('and owner = $4')})
        update ${this.#s}.offsets o set position = greatest(o.position, $5) from held
        where o.projection = $1 and o.part = held.part and (select count(*) from held) = $3 - $2 + 1 returning o.part`,
      values: [projection, first, last, owner, position],
    };
  }
}
