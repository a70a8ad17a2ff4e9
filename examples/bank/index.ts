import { join } from 'actorcluster';
import pg from 'pg';
import { CREATE_TABLE, openBank } from './bank.js';

const url = process.env.ACTORCLUSTER_PERSISTENCE_URL;
if (!url) throw new Error('Set ACTORCLUSTER_PERSISTENCE_URL to the postgres:// URL of a database.');
const database = new pg.Pool({ connectionString: url });
await database.query(CREATE_TABLE);

const node = await join();
const { accounts, balances } = openBank(node);
const [ada, bob] = [accounts.get('ada'), accounts.get('bob')];
await Promise.all([ada.ask.open(100), bob.ask.open(100)]);

// These two cross.
await Promise.all([
  ada.ask.send({ transfer: 'rent', amount: 30 }, bob),
  bob.ask.send({ transfer: 'lunch', amount: 5 }, ada),
]);
// A repeat changes nothing, and neither does a transfer that one side refuses.
await ada.ask.send({ transfer: 'rent', amount: 30 }, bob);
await ada.ask
  .send({ transfer: 'gift', amount: 10 }, accounts.get('eve'))
  .catch((error: Error) => console.log(error.message));

await balances.caughtUp();
const { rows } = await database.query('select account, balance from balances order by account');
console.log(JSON.stringify(rows));

await node.leave();
await database.end();
