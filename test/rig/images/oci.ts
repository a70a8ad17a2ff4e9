// An image is a folder in the OCI layout with one manifest.
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { mkdir, readFile, rename, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { execa } from 'execa';

const MEDIA = 'application/vnd.oci.image';

export interface Descriptor {
  mediaType: string;
  digest: string;
  size: number;
}

export interface Image {
  manifest: Descriptor;
  config: Descriptor;
  layers: Descriptor[];
}

export interface RunConfig {
  Entrypoint?: string[];
  Cmd?: string[];
  Env?: string[];
  WorkingDir?: string;
}

interface ImageConfig {
  config: RunConfig;
  rootfs: { diff_ids: string[] };
}

export function blobPath(digest: string): string {
  return join('blobs', ...digest.split(':'));
}

export function digestsOf(image: Image): string[] {
  return [image.manifest, image.config, ...image.layers].map((blob) => blob.digest);
}

async function readJson<T>(folder: string, path: string): Promise<T> {
  return JSON.parse(await readFile(join(folder, path), 'utf8'));
}

export async function readImage(folder: string): Promise<Image> {
  const manifest = (await readJson<{ manifests: Descriptor[] }>(folder, 'index.json')).manifests[0]!;
  const { config, layers } = await readJson<Image>(folder, blobPath(manifest.digest));
  return { manifest, config, layers };
}

export async function writeIndex(folder: string, manifest: Descriptor, name?: string): Promise<void> {
  const annotations = name === undefined ? undefined : { 'io.containerd.image.name': name };
  const index = { schemaVersion: 2, manifests: [{ ...manifest, annotations }] };
  await writeFile(join(folder, 'index.json'), JSON.stringify(index));
  await writeFile(join(folder, 'oci-layout'), JSON.stringify({ imageLayoutVersion: '1.0.0' }));
}

/** Writes an image of `parent`'s layers plus the files in `root`. The parent's blobs are not copied. */
export async function writeImage(folder: string, root: string, run: RunConfig, parent?: string): Promise<void> {
  await mkdir(join(folder, 'blobs/sha256'), { recursive: true });
  const draft = join(folder, 'draft');
  const keepDraft = async (type: string): Promise<Descriptor> => {
    const hash = createHash('sha256');
    await pipeline(createReadStream(draft), hash);
    const blob = {
      mediaType: `${MEDIA}.${type}`,
      digest: `sha256:${hash.digest('hex')}`,
      size: (await stat(draft)).size,
    };
    await rename(draft, join(folder, blobPath(blob.digest)));
    return blob;
  };
  const keepJson = (type: string, value: object) => writeFile(draft, JSON.stringify(value)).then(() => keepDraft(type));

  // The same files give the same layer, and a container's user can read them whatever the host's umask was.
  const uniform = ['--sort=name', '--mtime=@0', '--owner=0', '--group=0', '--numeric-owner', '--mode=a+rX'];
  await execa('tar', ['-cf', draft, ...uniform, '.'], { cwd: root });
  const below = parent === undefined ? undefined : await readImage(parent);
  const inherited = below && (await readJson<ImageConfig>(parent!, blobPath(below.config.digest)));
  const layer = await keepDraft('layer.v1.tar');
  const layers = [...(below?.layers ?? []), layer];
  const config = await keepJson('config.v1+json', {
    architecture: process.arch === 'x64' ? 'amd64' : process.arch,
    os: 'linux',
    created: new Date(0),
    config: { ...inherited?.config, ...run },
    rootfs: { type: 'layers', diff_ids: [...(inherited?.rootfs.diff_ids ?? []), layer.digest] },
    history: layers.map(() => ({ created: new Date(0) })),
  });
  const manifest = { schemaVersion: 2, mediaType: `${MEDIA}.manifest.v1+json`, config, layers };
  await writeIndex(folder, await keepJson('manifest.v1+json', manifest));
}
