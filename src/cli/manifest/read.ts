import { readText } from './text.js';
import { parseDocuments, type Path } from './yaml.js';

export interface Manifest {
  object: { kind: string; apiVersion?: unknown };
  /** `file:line` of a field of the object. */
  locate(path: Path): string;
}

/** The Kubernetes objects in a file, or in standard input for `-`, with any List opened up. */
export async function readManifests(file: string): Promise<Manifest[]> {
  const name = file === '-' ? 'standard input' : file;
  return parseDocuments(await readText(file, name), name)
    .filter(({ value }) => value !== null)
    .flatMap((document) => objectsIn(document.value, (path) => document.locate(path)));
}

function objectsIn(value: unknown, locate: Manifest['locate']): Manifest[] {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) {
    throw new Error(`${locate([])}: expected a Kubernetes object, which is a mapping with apiVersion and kind.`);
  }
  const { kind, items } = value as { kind?: unknown; items?: unknown };
  if (typeof kind !== 'string') throw new Error(`${locate(['kind'])}: this object has no kind.`);
  if (!kind.endsWith('List') || !Array.isArray(items)) return [{ object: { ...value, kind }, locate }];
  return items.flatMap((item, index) => objectsIn(item, (path) => locate(['items', index, ...path])));
}
