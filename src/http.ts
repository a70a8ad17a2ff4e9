export type { AnswerOptions } from './runtime/http/answer.js';
export type { BodyOptions } from './runtime/http/body.js';
export { csv, type CsvOptions } from './runtime/http/csv.js';
export { HttpStreamError, type HttpStreamCode } from './runtime/http/errors.js';
export type { Format, FormatWriter, Incoming } from './runtime/http/format.js';
export { json } from './runtime/http/json.js';
export { ndjson } from './runtime/http/ndjson.js';
export { streamedBodies, streaming, type StreamedBodiesOptions, type StreamingOptions } from './runtime/http/plugin.js';
