import { join } from 'actorcluster';

const node = await join();

node.cluster.subscribe((event) => {
  if ('member' in event) console.log(`${event.type} ${event.member.address}`);
});
