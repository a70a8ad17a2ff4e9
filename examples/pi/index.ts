// A master splits the work among routed workers on threads, and tells a listener the result.
import { actor, join, type Ref } from 'actorcluster';
import { Worker, workerModule } from './worker.js';

const TERMS_IN_A_PART = 100_000;

const Master = actor({
  name: 'pi-master',
  state: (listener: Ref<{ approximation(pi: number): void }>) => ({ listener, pi: 0, partsLeft: 0 }),
  on: {
    calculate(ctx, parts: number) {
      const workers = ctx.pool(Worker, { size: 2, routing: 'shared-mailbox', thread: workerModule });
      ctx.state.partsLeft = parts;
      for (let part = 0; part < parts; part++) {
        ctx.pipe(workers.with({ timeout: '1m' }).ask.sum(part * TERMS_IN_A_PART, TERMS_IN_A_PART), (sum) => {
          ctx.state.pi += sum;
          if (--ctx.state.partsLeft > 0) return;
          ctx.state.listener.tell.approximation(ctx.state.pi);
          ctx.stop();
        });
      }
    },
  },
});

const Listener = actor({
  name: 'pi-listener',
  on: {
    approximation: (_ctx, pi: number) => console.log(`Pi is about ${pi.toFixed(6)}`),
  },
});

const node = await join();
const listener = node.spawn(Listener);

const master = node.spawn(Master, { args: listener, supervision: { otherwise: 'stop' } });
node.watch(master, () => node.leave());
master.tell.calculate(500);
