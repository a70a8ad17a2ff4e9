export interface ProxiedRequest {
  method: string;
  /** The path and the query. */
  url: string;
  watch: boolean;
  /** The bearer token. */
  token?: string;
  /** The client's address. Pods have their own; the host's clients have 127.0.0.1. */
  from: string;
}

/** Every given field must fit. `path` is looked for anywhere in the path and query. */
export type Match =
  | { method?: string; path?: string | RegExp; watch?: boolean; token?: string; from?: string }
  | ((request: ProxiedRequest) => boolean);

export type Fault =
  /** Answers with a Kubernetes Status, and forwards nothing. */
  | { status: number; retryAfterSeconds?: number }
  /** Never answers. */
  | 'hang'
  /** Resets the connection. */
  | 'reset'
  /** Forwards the request, so a write commits, then resets the connection in place of the reply. */
  | 'dropReply'
  /** Sends the real reply's headers and nothing more: a watch that opens and stays silent. */
  | 'silence'
  /** Sends the real list without its items. */
  | 'emptyList'
  /** Sends the last list that went through unharmed for the same path and selectors. With none yet, the next is it. */
  | 'staleList';

export interface Rule {
  /** How many requests it has been applied to. */
  readonly hits: number;
  remove(): void;
}

export function fits(match: Match, request: ProxiedRequest): boolean {
  if (typeof match === 'function') return match(request);
  const { path = '', ...exact } = match;
  return (
    (typeof path === 'string' ? request.url.includes(path) : request.url.search(path) >= 0) &&
    Object.entries(exact).every(
      ([field, value]) => value === undefined || request[field as keyof typeof exact] === value,
    )
  );
}

/** The oldest rule that fits a request decides its fault. */
export class Rules {
  readonly #rules = new Set<{ match: Match; fault: Fault; times: number; hits: number }>();

  add(match: Match, fault: Fault, times: number): Rule {
    const rule = { match, fault, times, hits: 0, remove: () => void this.#rules.delete(rule) };
    this.#rules.add(rule);
    return rule;
  }

  clear(): void {
    this.#rules.clear();
  }

  faultFor(request: ProxiedRequest): Fault | undefined {
    const rule = [...this.#rules].find(({ match, hits, times }) => hits < times && fits(match, request));
    if (rule) rule.hits++;
    return rule?.fault;
  }
}
