export { JournalError, type JournalCode } from './runtime/journal/errors.js';
export type * from './runtime/journal/journal.js';
