// The entry point of a worker thread.
import { parentPort, workerData } from 'node:worker_threads';
import { pino } from 'pino';
import { isDefinition } from '../actors/definition.js';
import { systemClock } from '../base/clock.js';
import { isClassCodec } from '../codec/class-codec.js';
import { Peer } from '../remote/peer.js';
import { Engine } from '../system/engine.js';
import { frameOf, pipeOver, type ThreadOrder } from './port.js';

const { module, type, uid, parentUid, address, settings, logLevel } = workerData as ThreadOrder;
const port = parentPort!;
const exported = [...new Set(Object.values((await import(module)) as Record<string, unknown>))];
const definition = exported.filter(isDefinition).find(({ name }) => name === type);
if (!definition) throw new Error(`${module} does not export the definition ${type}.`);

const log = pino(
  { level: logLevel, base: null, timestamp: false, formatters: { level: (level) => ({ level }) } },
  { write: (line) => port.postMessage(line) },
);
const engine = new Engine({ uid, address, settings, clock: systemClock, log, codecs: exported.filter(isClassCodec) });
const parent = new Peer(engine, {
  uid: parentUid,
  address,
  isMember: false,
  limitBytes: settings.remote.maxMessageSize,
  open: pipeOver(port),
});
engine.upstream = parent;
engine.system.register(definition);
port.on('message', (bytes: Uint8Array) => parent.receive(frameOf(bytes)));
