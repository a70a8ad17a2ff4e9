import { inspect } from 'node:util';
import { TICK_MS } from '../membership/membership.js';
import { notes, settingsSchema, type SettingNotes, type Settings, type Spelling } from './schema.js';

/** A setting is wrong. The message names each one, its value and what was expected. */
export class SettingsError extends Error {
  override readonly name = 'SettingsError';
}

export interface SettingEntry extends SettingNotes {
  path: string[];
  variable: string;
}

type Tree = Record<string, unknown>;
type Environment = Readonly<Record<string, string | undefined>>;

export function listSettings(shape: object = settingsSchema.shape, parent: string[] = []): SettingEntry[] {
  return Object.entries(shape).flatMap(([key, schema]: [string, { def: { innerType: { shape: object } } }]) => {
    const path = [...parent, key];
    const note = notes.get(schema);
    if (!note) return listSettings(schema.def.innerType.shape, path);
    return [{ ...note, path, variable: `ACTORCLUSTER_${path.join('_').replace(/[A-Z]/g, '_$&').toUpperCase()}` }];
  });
}

// Text that does not fit is passed on as it is, for the schema to refuse by name.
function read(text: string, spelling: Spelling): unknown {
  if (spelling === 'list') return text.split(/[\s,]+/).filter(Boolean);
  if (spelling === 'map')
    return Object.fromEntries(
      text
        .split(',')
        .filter((pair) => pair.trim())
        .map((pair) => pair.split('=').map((part) => part.trim())),
    );
  if (spelling === 'number' && /^\d+$/.test(text)) return Number(text);
  if (spelling === 'boolean' && /^(true|false)$/i.test(text)) return text.toLowerCase() === 'true';
  return text;
}

function withValue(tree: unknown, [key, ...rest]: string[], value: unknown): unknown {
  if (key === undefined) return value;
  if (tree !== undefined && (typeof tree !== 'object' || tree === null)) return tree;
  return { ...tree, [key]: withValue((tree as Tree | undefined)?.[key], rest, value) };
}

function conflicts(settings: Settings): string[] {
  const { discovery, seeds, dns, failureDetector, downing, management } = settings;
  const found: string[] = [];
  if (seeds?.length === 0) found.push('seeds is empty: list every member, or leave the setting out.');
  if (seeds && dns && !discovery) found.push('seeds and dns are both set: keep one, or choose with discovery.');
  if (management.allowChanges && !management.tokenFile)
    found.push('management.allowChanges needs management.tokenFile, or anyone could down a member.');
  if (discovery === 'seeds' && !seeds) found.push('discovery is seeds, but no seeds are set.');
  if (discovery === 'dns' && !dns) found.push('discovery is dns, but no dns name is set.');
  if (failureDetector.heartbeatInterval < TICK_MS) {
    found.push(
      `failureDetector.heartbeatInterval (${failureDetector.heartbeatInterval} ms) must be at least ${TICK_MS} ms, ` +
        'which is how often a member looks at its timers.',
    );
  }
  if (downing.grant < 4 * failureDetector.heartbeatInterval) {
    found.push(
      `downing.grant (${downing.grant} ms) must be at least four times failureDetector.heartbeatInterval ` +
        `(${failureDetector.heartbeatInterval} ms), or the right to work would lapse between heartbeats.`,
    );
  }
  const decidedMs = failureDetector.acceptablePause + 2 * (failureDetector.heartbeatInterval + downing.stableAfter);
  if (downing.grant + downing.giveUpAfter <= decidedMs) {
    found.push(
      `downing.grant plus downing.giveUpAfter (${downing.grant + downing.giveUpAfter} ms) must exceed the time to a ` +
        `decision (${decidedMs} ms), or members would give up first. Raise them with failureDetector.acceptablePause.`,
    );
  }
  return found;
}

/** Validates the settings given in code, with `ACTORCLUSTER_*` variables laid over them. */
export function loadSettings(given: unknown, environment: Environment): Settings {
  let input = given;
  const sources = new Map<string, string>();
  for (const { path, variable, spelling } of listSettings()) {
    const text = environment[variable]?.trim();
    if (!text) continue;
    input = withValue(input, path, read(text, spelling));
    sources.set(path.join('.'), ` (from ${variable})`);
  }

  const result = settingsSchema.safeParse(input, { reportInput: true });
  const problems = result.success
    ? conflicts(result.data)
    : result.error.issues.flatMap((issue) => {
        const path = issue.path.filter((part) => typeof part === 'string');
        if (issue.code === 'unrecognized_keys')
          return issue.keys.map((key) => `${[...path, key].join('.')} is not a setting.`);
        const key = path.join('.');
        // It may hold a password, even when it is given in the wrong place.
        if (key === 'persistence' || key === 'persistence.url')
          return `${key}${sources.get(key) ?? ''} is not valid: ${issue.message}.`;
        const value =
          typeof issue.input === 'string'
            ? JSON.stringify(issue.input)
            : inspect(issue.input, { breakLength: Infinity });
        return `${key || 'the argument'}${sources.get(key) ?? sources.get(path[0] ?? '') ?? ''} is ${value}: ${issue.message}.`;
      });
  if (result.success && problems.length === 0) return result.data;
  throw new SettingsError(`Invalid actorcluster settings:\n${problems.map((line) => `  ${line}`).join('\n')}`);
}
