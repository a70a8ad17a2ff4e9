export const BUSYBOX_IMAGE = 'rig.test/busybox:1';
export const NODE_IMAGE = 'rig.test/node:24';
export const OPERATOR_IMAGE = 'actorcluster:dev';
export const SHOP_IMAGE = 'actorcluster-shop:dev';

const PART = '[a-z0-9]+(?:(?:[._]|__|-+)[a-z0-9]+)*';
const REFERENCE = new RegExp(
  `^(?:(?<registry>localhost|[\\w-]+(?:\\.[\\w-]+)+|[\\w.-]+:\\d+)/)?(?<path>${PART}(?:/${PART})*)(?::(?<tag>\\w[\\w.-]{0,127}))?$`,
);

/** The name that containerd looks for when a pod asks for `name`. */
export function fullImageName(name: string): string {
  const parts = REFERENCE.exec(name)?.groups;
  if (!parts) throw new Error(`${JSON.stringify(name)} is not an image name. Use lower case and a tag, as in shop:2.`);
  const { registry = 'docker.io', path, tag = 'latest' } = parts;
  const library = registry === 'docker.io' && !path!.includes('/') ? 'library/' : '';
  return `${registry}/${library}${path}:${tag}`;
}
