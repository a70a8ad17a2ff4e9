import {
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseAllDocuments,
  type ScalarTag,
} from 'yaml';

const MAX_DEPTH = 64;
const MAX_ALIASES = 10_000;
const MAX_EXPANDED_SIZE = 8 * 1024 * 1024;

export type Path = (string | number)[];

export interface ParsedDocument {
  value: unknown;
  /** `file:line` of the field at `path`, or of its nearest ancestor that exists. */
  locate(path: Path): string;
}

function scalar(tag: string, test: RegExp, resolve: (text: string) => unknown): ScalarTag {
  return { tag: `tag:yaml.org,2002:${tag}`, default: true, test, resolve };
}

// Where kubectl differs from YAML 1.2. The library's own 1.1 schema goes too far: it reads dates, `12:30` and `.`.
const KUBECTL_SCALARS = [
  scalar('bool', /^(?:y|Y|yes|Yes|YES|on|On|ON)$/, () => true),
  scalar('bool', /^(?:n|N|no|No|NO|off|Off|OFF)$/, () => false),
  scalar('int', /^[-+]?0[0-7]+$/, (text) => Number.parseInt(text, 8)),
  scalar('int', /^[-+]?[1-9]\d*(?:_\d+)+$/, (text) => Number(text.replaceAll('_', ''))),
];

/** Every document of a YAML or JSON text, as kubectl would read it. Errors begin with `name` and the line. */
export function parseDocuments(text: string, name: string): ParsedDocument[] {
  const lineCounter = new LineCounter();
  const at = (offset: number): string => `${name}:${lineCounter.linePos(offset).line}`;
  const documents = parseAllDocuments(text, {
    lineCounter,
    merge: true,
    prettyErrors: false,
    logLevel: 'silent',
    resolveKnownTags: false,
    customTags: (tags) => [...KUBECTL_SCALARS, ...tags],
  });
  const budget = { size: MAX_EXPANDED_SIZE };
  return documents.map((document) => {
    const [error] = document.errors;
    if (error?.code === 'RESOURCE_EXHAUSTION') throw new Error(`${at(error.pos[0])}: ${TOO_DEEP}`);
    if (error) throw new Error(`${at(error.pos[0])}: this is not valid YAML: ${error.message}`);
    const locate = (path: Path): string => at(offsetOf(document, path));
    let value: unknown;
    try {
      value = document.toJS({ maxAliasCount: MAX_ALIASES });
    } catch (cause) {
      const { message } = cause as Error;
      const alias = /^Unresolved alias.*: (.+)$/.exec(message)?.[1];
      if (alias)
        throw new Error(
          `${at(text.indexOf(`*${alias}`, document.range[0]))}: no anchor &${alias} comes before this alias.`,
        );
      throw new Error(`${locate([])}: ${message.startsWith('Excessive alias') ? TOO_LARGE : message}`);
    }
    return { value: toPlain(value, [], budget, locate), locate };
  });
}

const TOO_DEEP = `the nesting is deeper than the limit of ${MAX_DEPTH} levels.`;
const TOO_LARGE = `aliases expand beyond the limit (${MAX_ALIASES} uses, or 8 MiB).`;

/** Copies what aliases share, within limits, and drops null fields as the API server does. */
function toPlain(value: unknown, path: Path, budget: { size: number }, locate: (path: Path) => string): unknown {
  budget.size -= 4 + String(path.at(-1) ?? '').length + (typeof value === 'string' ? value.length : 0);
  if (budget.size < 0) throw new Error(`${locate(path)}: ${TOO_LARGE}`);
  if (path.length > MAX_DEPTH) throw new Error(`${locate(path)}: ${TOO_DEEP}`);
  if (typeof value === 'number' && !Number.isFinite(value)) throw new Error(`${locate(path)}: JSON has no ${value}.`);
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((item, index) => toPlain(item, [...path, index], budget, locate));
  const fields = Object.entries(value).filter(([, field]) => field !== null);
  return Object.fromEntries(fields.map(([key, field]) => [key, toPlain(field, [...path, key], budget, locate)]));
}

function offsetOf(document: Document.Parsed, path: Path): number {
  let node: unknown = document.contents;
  let offset = document.contents?.range[0] ?? document.range[0];
  for (const step of path) {
    if (isAlias(node)) node = node.resolve(document);
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && String(key.value) === step) : undefined;
    const marker = pair?.key ?? (isSeq(node) ? node.items[Number(step)] : undefined);
    if (!isNode(marker)) break;
    offset = marker.range?.[0] ?? offset;
    node = pair ? pair.value : marker;
  }
  return offset;
}
