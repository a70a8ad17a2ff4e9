export {
  actorSource,
  ask,
  toActor,
  type ActorSinkOptions,
  type AskOptions,
  type Feeder,
} from './runtime/streams/actors.js';
export type { Overflow } from './runtime/streams/channel.js';
export { StreamError, type StreamCode } from './runtime/streams/errors.js';
export type { RestartOptions } from './runtime/streams/failures.js';
export type { FanIn } from './runtime/streams/fan-in.js';
export type { EagerOption, FanOut, Outputs } from './runtime/streams/fan-out.js';
export { hub, type Hub, type HubOptions } from './runtime/streams/hub.js';
export type { Streamable } from './runtime/streams/inputs.js';
export type { Lap } from './runtime/streams/nested.js';
export type { Flow, Sink, Source } from './runtime/streams/operators.js';
export { queue, type QueueOptions, type StreamQueue } from './runtime/streams/queue.js';
export { offer, receive, type Offer, type StreamRef } from './runtime/streams/remote.js';
export type { RunOptions } from './runtime/streams/run.js';
export type { Emitter, StageLogic } from './runtime/streams/simple.js';
export { sink } from './runtime/streams/sinks.js';
export { concat, fanIn, flow, from, merge, ticks, zip } from './runtime/streams/sources.js';
