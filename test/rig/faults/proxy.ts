import { randomUUID } from 'node:crypto';
import { type IncomingMessage, type ServerResponse, STATUS_CODES } from 'node:http';
import { Agent, createServer, request as httpsRequest } from 'node:https';
import { type AddressInfo, createServer as createTcpServer, type Server, type Socket } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { listenOnLoopback } from '../../support/ports.js';
import { writeKubeconfig } from '../credentials.js';
import { type Family, NETWORK } from '../layout.js';
import type { Rig } from '../rig.js';
import { listenInNetwork } from './listener.js';
import { type Fault, fits, type Match, type ProxiedRequest, type Rule, Rules } from './rules.js';

interface Watch {
  request: ProxiedRequest;
  upstream: IncomingMessage;
  response: ServerResponse;
}

/**
 * Stands between clients and the real API server, and harms the requests that a test chooses.
 * It has the API server's certificate and no rights of its own: callers' bearer tokens pass through.
 */
export class FaultProxy {
  /** Every request so far, oldest first. */
  readonly requests: ProxiedRequest[] = [];
  readonly #rules = new Rules();
  readonly #watches = new Set<Watch>();
  readonly #lists = new Map<string, string>();
  readonly #sockets = new Map<string, Socket>();
  readonly #rig: Rig;
  readonly #agent: Agent;
  readonly #onHost: Server;
  readonly #inNetwork: Server;

  static async start(rig: Rig): Promise<FaultProxy> {
    const onHost = createTcpServer();
    await listenOnLoopback(onHost);
    return new FaultProxy(rig, onHost, await listenInNetwork(rig));
  }

  private constructor(rig: Rig, onHost: Server, inNetwork: Server) {
    this.#rig = rig;
    this.#onHost = onHost;
    this.#inNetwork = inNetwork;
    const { port, credentials } = rig.state;
    this.#agent = new Agent({ host: '127.0.0.1', port, ca: credentials.ca, keepAlive: true });
    const tls = createServer({ ...credentials.server, keepAliveTimeout: 0 }, (request, response) => {
      this.#handle(request, response).catch(() => response.destroy());
    });
    const accept = (socket: Socket) => {
      const peer = peerOf(socket);
      this.#sockets.set(peer, socket.setNoDelay());
      tls.emit(
        'connection',
        socket.on('close', () => this.#sockets.delete(peer)),
      );
    };
    for (const server of [onHost, inNetwork]) server.on('connection', accept);
  }

  /** For clients on the host. */
  get url(): string {
    return `https://127.0.0.1:${portOf(this.#onHost)}`;
  }

  /** The variables that send a container's requests through the proxy. */
  podEnv(family: Family = this.#rig.state.families[0]!): { name: string; value: string }[] {
    return [
      { name: 'KUBERNETES_SERVICE_HOST', value: NETWORK[family].node },
      { name: 'KUBERNETES_SERVICE_PORT', value: String(portOf(this.#inNetwork)) },
    ];
  }

  /** Writes a kubeconfig, by default an administrator's. `inNetwork` is for a process under `rig.spawn` or `rig.exec`. */
  async kubeconfig(options: { token?: string; namespace?: string; inNetwork?: boolean } = {}): Promise<string> {
    const { ca, token } = this.#rig.state.credentials;
    const path = join(this.#rig.dir, `.rig/${randomUUID()}.kubeconfig`);
    const url = options.inNetwork ? `https://127.0.0.1:${portOf(this.#inNetwork)}` : this.url;
    await writeKubeconfig(path, url, ca, { token: options.token ?? token }, options.namespace);
    return path;
  }

  /** Harms later requests that fit. Open watches carry on: see {@link silenceWatches} and {@link endWatches}. */
  inject(match: Match, fault: Fault, { times = Infinity } = {}): Rule {
    return this.#rules.add(match, fault, times);
  }

  /** Removes every rule. Requests that already hang stay so, as on a dead connection. */
  heal(): void {
    this.#rules.clear();
  }

  /** The watches that are open and not silenced. */
  openWatches(match: Match = {}): ProxiedRequest[] {
    return this.#matchingWatches(match).map(({ request }) => request);
  }

  /** The open watches get nothing more, not even their end. Returns how many there were. */
  silenceWatches(match: Match = {}): number {
    return this.#takeWatches(match).length;
  }

  /** Ends the open watches: cleanly, by a reset, or with an ERROR event. Returns how many there were. */
  endWatches(match: Match = {}, how: 'close' | 'reset' | { status: number } = 'close'): number {
    const watches = this.#takeWatches(match);
    for (const { response } of watches) {
      if (how === 'reset') this.#reset(response);
      else if (how === 'close') response.end();
      else response.end(`${JSON.stringify({ type: 'ERROR', object: failure(how.status) })}\n`);
    }
    return watches.length;
  }

  close(): void {
    this.#onHost.close();
    this.#inNetwork.close();
    for (const socket of this.#sockets.values()) socket.destroy();
    this.#agent.destroy();
  }

  async #handle(incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    const request = describe(incoming);
    this.requests.push(request);
    const fault = this.#rules.faultFor(request);
    const listKey = listKeyOf(request);
    if (fault === 'hang') return;
    if (fault === 'reset') return this.#reset(response);
    if (typeof fault === 'object') {
      if (fault.retryAfterSeconds !== undefined) response.setHeader('retry-after', fault.retryAfterSeconds);
      return answer(response, fault.status, JSON.stringify(failure(fault.status)));
    }
    if (fault === 'staleList' && listKey && this.#lists.has(listKey)) {
      return answer(response, 200, this.#lists.get(listKey)!);
    }

    const upstream = await this.#forward(incoming, response);
    if (fault === 'dropReply') return this.#reset(response);
    const isJson = upstream.statusCode === 200 && upstream.headers['content-type'] === 'application/json';
    if (listKey && isJson && fault !== 'silence') {
      const body = await text(upstream);
      const list = JSON.parse(body) as { items?: unknown[]; metadata: { resourceVersion: string } };
      if (list.items && fault === 'emptyList') {
        const metadata = { resourceVersion: list.metadata.resourceVersion };
        return answer(response, 200, JSON.stringify({ ...list, metadata, items: [] }));
      }
      if (list.items) this.#lists.set(listKey, body);
      return answer(response, 200, body);
    }

    response.writeHead(upstream.statusCode!, upstream.headers).flushHeaders();
    if (fault === 'silence') return void upstream.destroy();
    upstream.on('error', () => response.destroy()).pipe(response);
    if (request.watch && upstream.statusCode === 200) {
      const watch = { request, upstream, response };
      this.#watches.add(watch);
      response.on('close', () => this.#watches.delete(watch));
    }
  }

  #forward(incoming: IncomingMessage, response: ServerResponse): Promise<IncomingMessage> {
    // Lists must arrive uncompressed to be kept or emptied.
    const { host: _host, 'accept-encoding': _encoding, ...headers } = incoming.headers;
    const request = httpsRequest({ agent: this.#agent, method: incoming.method, path: incoming.url, headers });
    response.on('close', () => response.writableFinished || request.destroy());
    return new Promise((resolve, reject) => incoming.pipe(request).on('response', resolve).on('error', reject));
  }

  #matchingWatches(match: Match): Watch[] {
    return [...this.#watches].filter(({ request }) => fits(match, request));
  }

  #takeWatches(match: Match): Watch[] {
    const watches = this.#matchingWatches(match);
    for (const watch of watches) {
      this.#watches.delete(watch);
      watch.upstream.unpipe().removeAllListeners('error').destroy();
    }
    return watches;
  }

  /** Only the TCP socket under the TLS one can send a reset. */
  #reset(response: ServerResponse): void {
    if (response.socket) this.#sockets.get(peerOf(response.socket))?.resetAndDestroy();
  }
}

function portOf(server: Server): number {
  return (server.address() as AddressInfo).port;
}

function peerOf(socket: Socket): string {
  return `${socket.remoteAddress} ${socket.remotePort}`;
}

function describe({ method, url, headers, socket }: IncomingMessage): ProxiedRequest {
  return {
    method: method!,
    url: url!,
    watch: /[?&]watch=(true|1)(&|$)/.test(url!),
    token: headers.authorization?.replace(/^Bearer /, ''),
    from: socket.remoteAddress!.replace(/^::ffff:/, ''),
  };
}

/** What makes two requests ask for the same list; nothing for a request that cannot be for one. */
function listKeyOf({ method, url, watch }: ProxiedRequest): string | undefined {
  if (method !== 'GET' || watch) return undefined;
  const { pathname, searchParams } = new URL(url, 'https://localhost');
  return [pathname, ...['labelSelector', 'fieldSelector', 'continue'].map((name) => searchParams.get(name))].join(' ');
}

function failure(code: number): object {
  const names: Record<number, string> = { 410: 'Expired', 422: 'Invalid', 500: 'InternalError', 504: 'Timeout' };
  const reason = names[code] ?? STATUS_CODES[code]?.replaceAll(' ', '');
  return { kind: 'Status', apiVersion: 'v1', status: 'Failure', code, reason, message: `injected fault: ${reason}` };
}

function answer(response: ServerResponse, status: number, body: string): void {
  response.writeHead(status, { 'content-type': 'application/json' }).end(body);
}
