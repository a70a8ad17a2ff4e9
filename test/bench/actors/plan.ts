export const LOCAL_WINDOW = 10_000;
/** Under the 3,072 messages past which Pekko drops. */
export const REMOTE_WINDOW = 2000;
export const IN_FLIGHT = 256;

export const US = 'actorcluster';
export const CONTESTANTS = [US, 'xstate', 'nact', 'moleculer', 'pekko', 'ceiling'] as const;
export type Name = (typeof CONTESTANTS)[number];
const REMOTE: Name[] = [US, 'moleculer', 'pekko', 'ceiling'];

export interface Case {
  title: string;
  unit: string;
  load: 'tells' | 'asks' | 'latency' | 'delay' | 'idle';
  size: number;
  remote: boolean;
  contestants: readonly Name[];
}

const local = { unit: '/s', remote: false, contestants: CONTESTANTS };
const remote = { unit: '/s', remote: true, contestants: REMOTE };

export const CASES = {
  'local-tell': { ...local, title: 'Local tell', load: 'tells', size: LOCAL_WINDOW },
  'local-ask-1': { ...local, title: 'Local ask, 1 in flight', load: 'asks', size: 1 },
  'local-ask-256': { ...local, title: 'Local ask, 256 in flight', load: 'asks', size: IN_FLIGHT },
  'remote-tell': { ...remote, title: 'Remote tell', load: 'tells', size: REMOTE_WINDOW },
  'remote-ask-256': { ...remote, title: 'Remote ask, 256 in flight', load: 'asks', size: IN_FLIGHT },
  'remote-ask-1': { ...remote, title: 'Remote ask, 1 in flight, median', unit: 'µs', load: 'latency', size: 1 },
  delay: {
    ...remote,
    title: 'Event-loop delay under full load, p99',
    unit: 'ms',
    load: 'delay',
    size: 0,
    contestants: [US],
  },
  idle: {
    ...local,
    title: 'Heap for an idle actor',
    unit: 'bytes',
    load: 'idle',
    size: 1_000_000,
    // Moleculer has services, not actors.
    contestants: CONTESTANTS.filter((name) => name !== 'moleculer'),
  },
} satisfies Record<string, Case>;
export type CaseName = keyof typeof CASES;
