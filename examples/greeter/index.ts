// One program for three members. The front spawns the greeter, the settings put it on the back, and the client finds it.
import { setTimeout as sleep } from 'node:timers/promises';
import { actor, join } from 'actorcluster';

const Greeter = actor({
  name: 'greeter',
  state: (greeting: string) => ({ greeting, greeted: 0 }),
  on: {
    greet(ctx, name: string) {
      ctx.state.greeted++;
      return `${ctx.state.greeting}, ${name}, from ${ctx.system.address} (number ${ctx.state.greeted})`;
    },
  },
});

const node = await join({ register: [Greeter], minMembers: 3 });
const { roles } = node.cluster.self;

if (roles.includes('front')) {
  // With ACTORCLUSTER_DEPLOY=/greeter=role:back this runs elsewhere. Without it, here.
  const greeter = node.spawn(Greeter, { name: 'greeter', args: 'Hello' });
  console.log(await greeter.ask.greet('front'));
}

if (roles.includes('client')) {
  const find = async () => {
    const front = node.cluster.oldest('front');
    return front && node.lookup(Greeter, `${front.address}/greeter`);
  };
  let greeter = await find();
  while (!greeter) greeter = await sleep(100).then(find);
  console.log(await greeter.ask.greet('client'));
}
