export { JournalError, type JournalCode } from './runtime/journal/errors.js';
export type * from './runtime/journal/journal.js';
export type * from './runtime/journal/feed.js';
export { memoryJournal } from './runtime/journal/memory.js';
