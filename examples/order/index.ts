// Each run is one command, and the orders wait in the journal between runs.
import { setTimeout as sleep } from 'node:timers/promises';
import { join } from 'actorcluster';
import { Order, Stock } from './order.js';

const [command, id = 'first'] = process.argv.slice(2);
const node = await join({ name: 'orders' });
const tea = node.shard(Stock).get('tea');
const order = node.shard(Order).get(id);

if (command === 'place') await order.ask.start({ article: 'tea', count: 2, express: true });
else if (command === 'pay') await order.ask.pay('receipt 17');
else if (command === 'cancel') await order.ask.cancel();

const working = ['running', 'stopping', 'compensating'];
let now = await order.ask.status();
while (now.steps.some(({ status }) => working.includes(status))) now = await sleep(20).then(() => order.ask.status());

if (command === 'draw') console.log(Order.toMermaid(now));
else console.log(`${id} is ${now.status}, sent by ${now.state.carrier || 'nobody'}; ${await tea.ask.left()} left`);
await node.leave();
