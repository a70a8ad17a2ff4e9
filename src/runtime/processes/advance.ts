// Moves a process on, within a turn: takes in what has ended or fallen due, and records what begins.
import { inspect } from 'node:util';
import { messageOf } from '../base/log.js';
import { retryDelayMs } from '../base/retry.js';
import type { Outcome } from './attempt.js';
import type { Positioned } from './flow.js';
import { plan, type Plan } from './plan.js';
import { isActive, type Ending, type ProcessState, type StepRecord } from './progress.js';
import { StepFailure, type Emitted } from './step-context.js';
import { stepAt, type Course } from './steps.js';

/** How long compensation waits for aborted work, which might otherwise take effect after it had been undone. */
export const STOPPING_MS = 15_000;
const MOST_ERROR_CHARACTERS = 2000;

export interface Stage {
  readonly course: Course;
  readonly state: ProcessState;
  readonly now: number;
  emit(name: string, data: unknown): void;
  emitAll(position: string, events: Emitted): void;
  /** The try of this step in this process's memory, if there is one. */
  attempt(record: StepRecord): { readonly outcome: Outcome | undefined } | undefined;
  onDeadline(position: string): Emitted;
}

type Changes = { readonly [K in keyof StepRecord]?: StepRecord[K] | undefined };

function defined(record: object): object {
  return Object.fromEntries(Object.entries(record).filter(([, value]) => value !== undefined));
}

export function change(stage: Stage, record: Changes, changes: Changes = {}): void {
  stage.emit('$step', defined({ ...record, resumeAt: undefined, ...changes }));
}

export function planOf({ course, state }: Pick<Stage, 'course' | 'state'>): Plan {
  return plan(course.root, state, (name) => course.steps.get(name)!.skipIfPassed === true);
}

function toUndo({ course, state }: Pick<Stage, 'course' | 'state'>): StepRecord | undefined {
  return [...state.steps.values()].findLast(
    ({ status, undoable, position }) => status !== 'compensated' && (undoable || stepAt(course, position)?.compensate),
  );
}

/** Why this code cannot carry the process on. */
export function conflictIn(stage: Pick<Stage, 'course' | 'state'>): string | undefined {
  const { course, state } = stage;
  const undo = state.process.status === 'compensating' ? toUndo(stage) : undefined;
  if (undo && !stepAt(course, undo.position)?.compensate)
    return `it must undo ${undo.position}, which no longer has a compensation`;
  return state.process.status === 'running' ? planOf(stage).conflict : undefined;
}

export function abandon(stage: Stage, ending: Ending, reason: string): void {
  if (stage.state.process.status !== 'running') return;
  stage.emit('$process', { status: 'compensating', ending, reason });
  for (const record of [...stage.state.steps.values()].filter(isActive))
    change(
      stage,
      record,
      stage.attempt(record) ? { status: 'stopping', resumeAt: stage.now + STOPPING_MS } : { status: 'cancelled' },
    );
}

export function failStep(stage: Stage, { position }: StepRecord, cause: unknown): void {
  const error = messageOf(cause).slice(0, MOST_ERROR_CHARACTERS);
  abandon(stage, 'failed', `The step ${position} failed: ${error}`);
  const record = stage.state.steps.get(position)!;
  const working = record.status === 'stopping' && !stage.attempt(record)?.outcome;
  change(stage, record, working ? { error, resumeAt: record.resumeAt } : { status: 'failed', error });
}

function takeIn(stage: Stage, record: StepRecord, outcome: Outcome): void {
  const { status, attempt, heard } = record;
  const step = stepAt(stage.course, record.position);
  if ('events' in outcome) {
    stage.emitAll(record.position, outcome.events);
    if (status === 'compensating') return change(stage, record, { status: 'compensated' });
    if (!step?.waits || heard) return change(stage, record, { status: 'done', finished: true });
    return change(stage, record, { status: status === 'stopping' ? 'cancelled' : 'waiting' });
  }
  if (status === 'stopping') return change(stage, record, { status: record.error ? 'failed' : 'cancelled' });
  const spent = outcome.error instanceof StepFailure || attempt > step!.retries;
  if (status === 'running' && spent) return failStep(stage, record, outcome.error);
  const resumeAt = stage.now + Math.ceil(retryDelayMs(attempt, ...step!.backoffMs));
  change(stage, record, {
    attempt: attempt + 1,
    error: messageOf(outcome.error).slice(0, MOST_ERROR_CHARACTERS),
    resumeAt,
  });
}

function review(stage: Stage, record: StepRecord): void {
  const { position, status, deadlineAt = Infinity, resumeAt = 0, error } = record;
  const attempt = stage.attempt(record);
  const step = stepAt(stage.course, position);
  if (attempt?.outcome) takeIn(stage, record, attempt.outcome);
  else if (status === 'stopping' && (!attempt || resumeAt <= stage.now))
    change(stage, record, { status: error ? 'failed' : 'cancelled' });
  // Under a new definition it has nothing to wait for.
  else if (status === 'waiting' && !step!.waits) change(stage, record, { status: 'done', finished: true });
  const latest = stage.state.steps.get(position)!;
  if (!isActive(latest) || deadlineAt > stage.now) return;
  let events: Emitted;
  try {
    events = stage.onDeadline(position);
  } catch (cause) {
    return failStep(stage, latest, cause);
  }
  stage.emitAll(position, events);
  change(stage, latest, { status: 'done' });
}

function begin(stage: Stage, node: Positioned): void {
  const { position } = node;
  if (node.kind === 'step') {
    const { run, deadlineMs, compensate } = stage.course.steps.get(node.name)!;
    const deadlineAt = deadlineMs === undefined ? undefined : stage.now + Math.ceil(deadlineMs);
    return change(stage, {
      position,
      status: run ? 'running' : 'waiting',
      attempt: 1,
      deadlineAt,
      undoable: compensate && true,
    });
  }
  let branch: unknown;
  try {
    branch = node.decide(stage.state.data);
    if (!node.branches.has(branch as string)) throw new Error(`${inspect(branch)} is none of its branches.`);
  } catch (error) {
    return abandon(stage, 'failed', `The choice ${position} failed: ${messageOf(error)}`);
  }
  stage.emit('$choice', { position, branch });
}

export function advance(stage: Stage): void {
  const { state } = stage;
  if (conflictIn(stage) !== undefined) return;
  for (const position of state.steps.keys()) review(stage, state.steps.get(position)!);
  while (state.process.status === 'running') {
    const { done, next, conflict } = planOf(stage);
    // A choice first, so that nothing begins beside one that fails.
    const first = next.find(({ kind }) => kind === 'choice') ?? next[0];
    if (conflict !== undefined) return;
    if (done) stage.emit('$process', { status: 'completed' });
    else if ((state.process.deadlineAt ?? Infinity) <= stage.now) abandon(stage, 'failed', 'Its deadline passed.');
    else if (first) begin(stage, first);
    else return;
  }
  const { status, ending, reason } = state.process;
  const occupied = [...state.steps.values()].some(
    (step) => step.status === 'stopping' || step.status === 'compensating',
  );
  if (status !== 'compensating' || occupied) return;
  const undo = toUndo(stage);
  if (undo) change(stage, undo, { status: 'compensating', attempt: 1 });
  else stage.emit('$process', { status: ending, reason });
}
