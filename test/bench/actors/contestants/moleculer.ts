import { Server, type ListenOptions } from 'node:net';
import moleculer, { type Context, type ServiceBroker } from 'moleculer';
import { order, REMOTE_NAMES, TIMEOUT_MS, type Counter, type Start } from '../contestant.js';

type Amount = { amount: number };

/** The transporter has no setting for either: it listens on every interface, and dials the names that gossip brings. */
function pinToLoopback(broker: ServiceBroker) {
  const listen = Reflect.get(Server.prototype, 'listen');
  Server.prototype.listen = function (this: Server, options: ListenOptions, listening: () => void) {
    return Reflect.apply(listen, this, [{ ...options, host: '127.0.0.1' }, listening]);
  } as Server['listen'];
  Object.assign(broker.transit!.tx, { getNodeAddress: () => '127.0.0.1' });
}

function host(broker: ServiceBroker, name: string) {
  let count = 0;
  let sum = 0;
  function add(ctx: Context<Amount>) {
    count++;
    sum += ctx.params.amount;
    return ctx.params.amount + 1;
  }
  broker.createService({ name, actions: { add, totals: () => [count, sum] }, events: { [`${name}.added`]: add } });
}

/** An event is moleculer's message with no reply. */
async function reach(broker: ServiceBroker, name: string, message: (amount: number) => Amount): Promise<Counter> {
  await broker.waitForServices(name, 30_000, 50);
  const [added, add] = [`${name}.added`, `${name}.add`];
  return {
    tell: (amount) => void broker.emit(added, message(amount)),
    ask: (amount) => broker.call(add, message(amount)),
    totals: () => broker.call(`${name}.totals`),
  };
}

export const start: Start = async (role, port, serverPort) => {
  const urls = role === 'client' ? [`127.0.0.1:${serverPort}/server`] : null;
  const broker = new moleculer.ServiceBroker({
    nodeID: role,
    logger: false,
    requestTimeout: TIMEOUT_MS,
    transporter: role === 'local' ? null : { type: 'TCP', options: { udpDiscovery: false, port, urls } },
  });
  if (role !== 'local') pinToLoopback(broker);
  if (role === 'server') for (const name of REMOTE_NAMES) host(broker, name);
  await broker.start();
  let hosted = 0;
  return {
    local() {
      const name = `${role}${hosted++}`;
      host(broker, name);
      return reach(broker, name, (amount) => ({ amount }));
    },
    remote: (name) => reach(broker, name, order),
  };
};
