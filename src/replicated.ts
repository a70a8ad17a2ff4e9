export { ConsistencyError, type ConsistencyOptions, type ReplicatedData } from './runtime/replicated/api.js';
export { replicated } from './runtime/replicated/data.js';
export type { Consistency } from './runtime/replicated/protocol.js';
export {
  crdt,
  dataKey,
  type CounterEditor,
  type Crdt,
  type DataKey,
  type FlagEditor,
  type MapEditor,
  type RegisterEditor,
  type SetEditor,
} from './runtime/replicated/types.js';
