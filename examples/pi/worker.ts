import { actor } from 'actorcluster';

/** Sums a stretch of the Leibniz series. */
export const Worker = actor({
  name: 'pi-worker',
  on: {
    sum(_ctx, first: number, count: number) {
      let total = 0;
      for (let index = first; index < first + count; index++) total += (index % 2 === 0 ? 4 : -4) / (2 * index + 1);
      return total;
    },
  },
});

export const workerModule = import.meta.url;
