import { existsSync } from 'node:fs';
import { mkdir, readFile, statfs } from 'node:fs/promises';
import { join } from 'node:path';
import { execa } from 'execa';
import { writeFiles } from '../../support/files.js';
import { contained } from '../../support/tether.js';
import { debianEnvironment, LIBRARIES } from '../cache/debian.js';

const OVERLAYFS_MAGIC = 0x794c7630;

// Buildah restarts itself without LD_LIBRARY_PATH, so its libraries are laid over the host's, in its own mount
// namespace. It also writes to fixed places under /var, which are hidden unless its arguments lie there.
const PRELUDE = `
  (cd "$1" && mount -n -t overlay -o lowerdir=/${LIBRARIES}:${LIBRARIES} overlay /${LIBRARIES}) || exit
  for top in /var/lib /var/cache; do
    case " $*" in *" $top/"*) ;; *) mount -n -t tmpfs tmpfs $top ;; esac
  done
  shift; exec buildah "$@"`;

/** Returns a function that runs the unpacked buildah on `store`, from `scratch`, with none of the host's container settings. */
export async function openBuildah(debian: string, store: string, scratch: string) {
  await writeFiles(scratch, {
    'policy.json': JSON.stringify({ default: [{ type: 'insecureAcceptAnything' }] }),
    'empty.conf': '',
    'containers.conf': `[network]\nnetwork_config_dir = ${JSON.stringify(join(scratch, 'networks'))}\n`,
  });
  const driver = (await statfs(store)).type === OVERLAYFS_MAGIC ? 'vfs' : 'overlay';
  const storage = ['--root', store, '--runroot', join(scratch, 'run'), '--storage-driver', driver];
  const env = {
    ...debianEnvironment(debian),
    TMPDIR: scratch,
    CONTAINERS_CONF: join(scratch, 'containers.conf'),
    REGISTRIES_CONFIG_PATH: join(scratch, 'empty.conf'),
  };
  return async (command: string, ...args: string[]): Promise<string> => {
    const line = [...storage, command, '--signature-policy', join(scratch, 'policy.json'), ...args];
    const result = await execa(...contained('sh', ['-c', PRELUDE, 'sh', debian, ...line]), {
      env,
      cwd: scratch,
      all: true,
      reject: false,
      timeout: 900_000,
    });
    if (result.failed) throw new Error(`buildah ${command} failed:\n${result.all}`);
    return result.stdout;
  };
}

/** Build options that give a Dockerfile's `npm ci` the host's npm settings and downloads. None reach the image. */
export async function npmVolumes(scratch: string): Promise<string[]> {
  const { stdout } = await execa('npm', ['config', 'list', '--json'], { cwd: scratch });
  const host = JSON.parse(stdout) as { cache: string; registry: string; userconfig: string; cafile: string | null };
  const authorities = host.cafile ?? process.env.NODE_EXTRA_CA_CERTS;
  const settings = [
    existsSync(host.userconfig) ? await readFile(host.userconfig, 'utf8') : '',
    `registry=${host.registry}`,
    'cache=/root/host-cache',
    'prefer-offline=true',
    'update-notifier=false',
    authorities ? 'cafile=/root/authorities.pem' : '',
  ];
  await writeFiles(scratch, {
    'home/.npmrc': settings.join('\n'),
    'home/authorities.pem': authorities ? await readFile(authorities) : '',
  });
  await mkdir(host.cache, { recursive: true });
  return ['--volume', `${scratch}/home:/root`, '--volume', `${host.cache}:/root/host-cache`];
}
