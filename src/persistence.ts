export type {
  Deliver,
  DurableContext,
  DurableSpec,
  EventContext,
  EventOf,
  EventSourced,
  EventSourcedSpec,
  Snapshots,
  Upcast,
} from './runtime/durable/api.js';
export { durable, eventSourced } from './runtime/durable/definitions.js';
export { JournalError, type JournalCode } from './runtime/journal/errors.js';
export type * from './runtime/journal/journal.js';
export type * from './runtime/journal/feed.js';
export { memoryJournal } from './runtime/journal/memory.js';
export { postgresJournal, type PostgresOptions } from './runtime/journal/postgres/postgres.js';
export { sqliteJournal, type SqliteOptions } from './runtime/journal/sqlite/sqlite.js';
export { hashOf } from './runtime/base/hash.js';
export type {
  ProgressEvent,
  Step,
  StepContext,
  StepStatus,
  WorkContext,
  Workflow,
  WorkflowSpec,
  WorkflowStatus,
} from './runtime/processes/api.js';
export type { Flow, FlowBuilder } from './runtime/processes/flow.js';
export { workflow } from './runtime/processes/workflow.js';

export type {
  EntityEvent,
  EntityQuery,
  EventQuery,
  JournalEvent,
  Projection,
  ProjectionFailure,
  ProjectionSpec,
  ProjectionStatus,
  Source,
} from './runtime/projections/api.js';
export { forgetProjection, projection } from './runtime/projections/projection.js';
export { allEvents, eventsOf } from './runtime/projections/queries.js';
export { EventsDeletedError } from './runtime/projections/sources.js';
