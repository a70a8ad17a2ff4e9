export { join, JoinError, type JoinOptions } from './bootstrap/join.js';
export type { MemberStatus } from './runtime/management/api.js';
export type { Outcome } from './runtime/membership/effects.js';
export type { ClusterEvent, Member } from './runtime/membership/events.js';
export type { Cluster } from './runtime/node/cluster.js';
export { RightLostError, type Exclusive } from './runtime/node/exclusive.js';
export type { ClusterNode } from './runtime/node/node.js';
export type { ShutdownContext, ShutdownPhase, ShutdownTask } from './runtime/node/shutdown.js';
export { SettingsError } from './runtime/settings/load.js';
