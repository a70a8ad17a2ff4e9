// Devices register with their group, which watches them, and can read them all within a deadline.
import { actor, type Deferred, type Duration, type Ref, type RefOf } from 'actorcluster';

export type Reading = number | 'no reading' | 'gone' | 'timed out';

export const Device = actor({
  name: 'device',
  state: () => ({ celsius: undefined as number | undefined }),
  on: {
    record(ctx, celsius: number) {
      ctx.state.celsius = celsius;
    },
    read: (ctx) => ctx.state.celsius,
    sleep: (ctx) => ctx.become('asleep'),
    wake: (ctx) => ctx.become(),
  },
  behaviors: {
    asleep: { on: { wake: (ctx) => ctx.become() }, otherwise: 'stash' },
  },
});

interface QueryArgs {
  devices: Map<string, Ref<{ read(): number | undefined }>>;
  deadline: Duration;
  answer: Deferred<Record<string, Reading>>;
}

/** Lives for one query, so that the group is free meanwhile. */
const Query = actor({
  name: 'device-query',
  state: (args: QueryArgs) => ({ ...args, readings: new Map<string, Reading>() }),
  on: {},
  onStart(ctx) {
    const { devices, deadline, answer, readings } = ctx.state;
    const finish = () => {
      answer.resolve(Object.fromEntries([...devices.keys()].map((id) => [id, readings.get(id) ?? 'timed out'])));
      ctx.stop();
    };
    const note = (id: string, reading: Reading) => {
      if (!readings.has(id)) readings.set(id, reading);
      if (readings.size === devices.size) finish();
    };
    for (const [id, device] of devices) {
      ctx.watch(device, () => note(id, 'gone'));
      // A device that fails to answer has gone or times out, and both are noted elsewhere.
      ctx.pipe(
        device.with({ timeout: deadline }).ask.read(),
        (celsius) => note(id, celsius ?? 'no reading'),
        () => {},
      );
    }
    ctx.after(devices.size > 0 ? deadline : 0, finish);
  },
});

export const DeviceGroup = actor({
  name: 'device-group',
  state: () => new Map<string, RefOf<typeof Device>>(),
  on: {
    register(ctx, id: string) {
      const known = ctx.state.get(id);
      if (known) return known;
      const device = ctx.spawn(Device, { name: id });
      ctx.state.set(id, device);
      ctx.watch(device, () => ctx.state.delete(id));
      return device;
    },
    list: (ctx) => [...ctx.state.keys()],
    readAll(ctx, deadline: Duration) {
      const answer = ctx.defer<Record<string, Reading>>();
      ctx.spawn(Query, { args: { devices: new Map(ctx.state), deadline, answer } });
      return answer;
    },
  },
});
