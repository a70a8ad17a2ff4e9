// Builds the inputs of the status functions. Pod n has the address 10.0.0.n and the member identity `uid-n`.
export const node = (n: number) => `actorcluster://shop@10.0.0.${n}:25520`;
export const member = (n: number, status = 'Up') => ({ node: node(n), nodeUid: `uid-${n}`, status, roles: [] });

export function pod(n: number, { view = {}, report = {}, ...rest } = {}) {
  const members = [member(1), member(2), member(3)];
  const cluster = {
    selfNode: node(n),
    leader: node(1),
    oldest: node(1),
    oldestPerRole: {},
    members,
    unreachable: [],
    ...view,
  };
  return {
    metadata: { name: `shop-${n}`, uid: `pod-${n}`, resourceVersion: '1' },
    endpoint: { host: `10.0.0.${n}`, port: 8558 },
    departing: false,
    reading: {
      report: { version: 1, name: 'shop', clusterId: 'c1', nodeUid: `uid-${n}`, cluster, downings: [], ...report },
    },
    ...rest,
  };
}

export const silent = (n: number) => pod(n, { reading: { problem: 'no answer within 2 s' } });

export const waiting = (n: number, reason: string, message: string) =>
  pod(n, { view: { members: [], leader: undefined }, report: { clusterId: undefined, waiting: { reason, message } } });

export function world({ rollout = {}, target = {}, ...rest } = {}) {
  const status = { observedGeneration: 1, replicas: 3, updatedReplicas: 3, availableReplicas: 3, ...rollout };
  return {
    generation: 1,
    selector: 'app=shop',
    outcome: { state: 'applied', targets: [{ metadata: { uid: 'd', generation: 1 }, replicas: 3, ...target }] },
    deployments: [{ metadata: { uid: 'd' }, status }],
    pods: [pod(1), pod(2), pod(3)],
    findings: [],
    announcedDownings: [],
    now: new Date('2026-01-01T00:00:00.500Z'),
    ...rest,
  };
}
