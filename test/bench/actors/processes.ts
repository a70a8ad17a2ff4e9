import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { cp, readFile, writeFile } from 'node:fs/promises';
import { createServer, type AddressInfo } from 'node:net';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { execa } from 'execa';
import { filesUnder } from '../../support/files.js';
import { inProject, typeScriptArgs } from '../../support/paths.js';
import type { Role } from './contestant.js';
import type { Name } from './plan.js';

const PATIENCE_MS = 60_000;

export type Worker = Awaited<ReturnType<typeof startWorker>>;
export type Answering = Awaited<ReturnType<typeof startAnswering>>;

/** Resolves when the process is ready for its first load. */
export async function startWorker(name: Name, role: Role, serverPort = 0) {
  const port = await freePort();
  const [command, ...args] =
    name === 'pekko'
      ? ['java', '-cp', await pekkoClassPath(), 'Main']
      : [process.execPath, '--expose-gc', ...typeScriptArgs('test/bench/actors/worker.ts'), name];
  const title = `The ${role} process of ${name}`;
  return { port, ...(await startAnswering(title, command!, [...args, role, `${port}`, `${serverPort}`])) };
}

/** Starts a process that prints "= NUMBER" when it is ready, and again for each line "LOAD SIZE MILLISECONDS". */
export async function startAnswering(title: string, command: string, args: string[]) {
  const child = spawn(command, args);
  let output = '';
  const remember = (text: unknown) => (output = `${output}${String(text)}`.slice(-4000));
  child.stderr.on('data', remember);
  child.stdin.on('error', remember);
  child.on('error', remember);
  const closed = new Promise((resolve) => child.on('close', resolve));
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();

  async function stop() {
    child.kill('SIGKILL');
    await closed;
  }
  async function answer() {
    const timer = setTimeout(() => {
      remember(`No answer in ${PATIENCE_MS} ms.`);
      void stop();
    }, PATIENCE_MS);
    try {
      for (let line = await lines.next(); !line.done; line = await lines.next()) {
        if (line.value.startsWith('= ')) return Number(line.value.slice(2));
        remember(`${line.value}\n`);
      }
      await closed;
      throw new Error(`${title} failed:\n${output}`);
    } finally {
      clearTimeout(timer);
    }
  }
  function run(load: string, size: number, durationMs: number) {
    child.stdin.write(`${load} ${size} ${durationMs}\n`);
    return answer();
  }

  await answer();
  return { run, stop };
}

async function freePort() {
  const server = createServer();
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  const { port } = server.address() as AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** Builds the Maven project in a cache folder, once for each version of its sources. */
async function pekkoClassPath() {
  const source = inProject('test/bench/actors/pekko');
  const hash = createHash('sha256');
  for (const file of (await filesUnder(source)).toSorted()) hash.update(await readFile(join(source, file)));
  const folder = inProject(`node_modules/.cache/pekko-${hash.digest('hex').slice(0, 12)}`);
  if (!existsSync(join(folder, 'built'))) {
    await cp(source, folder, { recursive: true });
    await execa('mvn', ['-q', '-B', 'compile', 'dependency:copy-dependencies'], { cwd: folder }).catch(
      (cause: unknown) => {
        throw new Error('Pekko did not build. Install Java 17 and Maven, or leave it out with BENCH_ONLY.', { cause });
      },
    );
    await writeFile(join(folder, 'built'), '');
  }
  return [join(folder, 'target/classes'), join(folder, 'target/dependency/*')].join(delimiter);
}
