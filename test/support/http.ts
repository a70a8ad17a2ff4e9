import type { ClientRequest, IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';

export interface Reply {
  status: number;
  headers: IncomingHttpHeaders;
  text: string;
  json<T>(): T;
}

/** Sends a prepared request and reads its whole reply. */
export async function send(request: ClientRequest, body?: string): Promise<Reply> {
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    request.on('response', resolve).on('error', reject).end(body);
  });
  const content = await text(response);
  return { status: response.statusCode!, headers: response.headers, text: content, json: () => JSON.parse(content) };
}
