import { join } from 'actorcluster';
import { DeviceGroup } from './devices.js';

const node = await join();
const home = node.spawn(DeviceGroup, { name: 'home' });
const [kitchen, , attic, cellar] = await Promise.all(
  ['kitchen', 'hall', 'attic', 'cellar'].map((id) => home.ask.register(id)),
);

kitchen.tell.record(21.5);
attic.tell.sleep();
cellar.tell.sleep();
const readings = home.ask.readAll('1s');
await home.ask.list();
await node.stop(cellar);

console.log(JSON.stringify(await readings));
console.log(JSON.stringify(await home.ask.list()));
await node.leave();
