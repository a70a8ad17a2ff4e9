// A server in a process of its own answers a client that reads more slowly than it could write.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { inProject } from '../../support/paths.js';
import { atMost, reported, type Benchmark } from '../figures.js';

const MIB = 2 ** 20;
const TOTAL_MIB = Number(process.env.BENCH_HTTP_MIB ?? 1024);
const CLIENT_MIB_PER_SECOND = 32;
/** A server that ignored back-pressure would run far ahead in this time. */
const STALL_MS = 3000;

async function download(url: string, totalMib: number, slowly: boolean) {
  const [response] = (await once(get(`${url}/?bytes=${totalMib * MIB}`, { agent: false }), 'response')) as [
    IncomingMessage,
  ];
  if (slowly) await sleep(STALL_MS);
  const start = performance.now();
  let bytes = 0;
  for await (const chunk of response) {
    bytes += (chunk as Buffer).length;
    const aheadMs = (bytes / MIB / CLIENT_MIB_PER_SECOND) * 1000 - (performance.now() - start);
    if (slowly && aheadMs > 1) await sleep(aheadMs);
  }
  if (bytes !== totalMib * MIB) throw new Error(`The answer had ${bytes} bytes, in place of ${totalMib} MiB.`);
  return totalMib / ((performance.now() - start) / 1000);
}

const http: Benchmark = async function* (progress) {
  const server = fork(inProject('test/bench/streams/http-server.js'), { execArgv: [] });
  const exited = new AbortController();
  server.once('exit', () => exited.abort());
  const heard = async <T>() => (await once(server, 'message', { signal: exited.signal }))[0] as T;
  const memory = () => (server.send('memory'), heard<{ now: number; peak: number }>());
  try {
    const url = await heard<string>();
    const before = await memory();
    progress(`${TOTAL_MIB} MiB to a client that reads ${CLIENT_MIB_PER_SECOND} MiB a second`);
    await download(url, TOTAL_MIB, true);
    const extraMib = ((await memory()).peak - before.now) / MIB;
    yield atMost(`HTTP: extra memory for ${TOTAL_MIB} MiB to a slow client`, extraMib, 'MiB', 50);
    yield reported(
      'HTTP: 1 KiB elements to a fast client',
      await download(url, Math.ceil(TOTAL_MIB / 4), false),
      'MiB/s',
    );
  } finally {
    server.kill();
  }
};

export default http;
