import { expect, test } from 'vitest';
import { Simulation } from '../simulation.js';
import { Workload } from './workload.js';

test.each([1, 2, 3, 4, 5])(
  'a rollout loses no message, and moves each daemon once, to the new revision (seed %i)',
  (seed) => {
    const sim = new Simulation(seed);
    const workload = new Workload(sim, { count: 4, balancer: 'even' }, [0, 5, 500]);
    // Real pods declare well within the delay before an old one hands off. Simulated pods have no such delay.
    workload.declareAfterMs = [0];
    const { referee } = workload;
    sim.deploy(5).settle();
    sim.world.run(10_000);
    const seen = new Set(referee.lives);
    sim.pods.revision++;
    const moved: string[] = [];
    sim.world.run(120_000, () => {
      for (const life of referee.running('daemons')) {
        if (!seen.has(life) && sim.history.some(({ pod, alive }) => alive && pod.revision === 0))
          moved.push(`${life.id} to ${life.process.pod.revision}`);
        seen.add(life);
      }
      return sim.converged();
    });
    workload.settle();
    expect(moved.sort()).toEqual(['0 to 1', '1 to 1', '2 to 1']);
    expect({ lost: referee.lost, outstanding: referee.outstanding.size }).toEqual({ lost: 0, outstanding: 0 });
  },
);
