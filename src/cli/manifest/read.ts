import { GROUP, KIND } from '../../operator/resource/names.js';
import { readDocuments } from '../../runtime/documents/read.js';
import type { ParsedDocument, Path } from '../../runtime/documents/yaml.js';

export interface Manifest {
  object: { kind: string; apiVersion?: unknown };
  /** `file:line` of a field of the object. */
  locate: (path: Path) => string;
}

/** The Kubernetes objects in a file, or in standard input for `-`, with any List opened up. */
export async function readManifests(file: string): Promise<Manifest[]> {
  return manifestsIn(await readDocuments(file));
}

export function manifestsIn(documents: ParsedDocument[]): Manifest[] {
  return documents.flatMap(({ value, locate }) => objectsIn(value, locate));
}

/** Either field is enough, so that a slip in the other is reported and not skipped in silence. */
export function isActorCluster({ object: { kind, apiVersion } }: Manifest): boolean {
  return kind.toLowerCase() === KIND.toLowerCase() || String(apiVersion).startsWith(`${GROUP}/`);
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
