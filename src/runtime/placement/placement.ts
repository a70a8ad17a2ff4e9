// One member's side of placement. It does no I/O and runs no actor: production and the simulator pass those in.
import { Listeners } from '../base/listeners.js';
import type { Agent } from '../membership/agent.js';
import type { Settings } from '../settings/schema.js';
import { Holdings, type Runner, type StartRunner } from './holdings.js';
import type { Candidate, Declaration, Message, Order, Standing } from './protocol.js';
import { Route, type Carrier } from './route.js';
import { Seat } from './seat.js';
import { Sizes } from './sizes.js';
import { coordinatorOf, isPresent } from './terms.js';

export interface Ports<Parcel> extends Carrier<Parcel> {
  /** In order with what `carry` sends to the same member. */
  send(uid: string, message: Message): void;
  /** Calls back once the input that is waiting has been read, so that it is answered in one batch. */
  soon(action: () => void): void;
}

/** The code behind a kind that this member hosts. */
export interface Hosting<R> {
  readonly start: StartRunner<R>;
  /** Gives nothing when the user's balancer has failed. */
  readonly balance?: ((candidates: Candidate[], wanted: number) => readonly number[] | undefined) | undefined;
}

export class Placement<Parcel, R extends Runner> {
  readonly routes = new Map<string, Route<Parcel>>();
  readonly holdings: Holdings<R>;
  readonly sizes: Sizes;
  /** There is work to do at the next `soon`. */
  busy = false;
  readonly #agent: Agent;
  readonly #rules: Settings['placement'];
  readonly #ports: Ports<Parcel>;
  readonly #seat: Seat;
  readonly #hostings = new Map<string, Hosting<R>>();
  readonly #handedOff = new Listeners();
  readonly #toSelf: Message[] = [];
  readonly #undeclared = new Set<Route<Parcel>>();
  #wants: [string, number][] = [];
  #standing: Standing = { leaving: false, outdated: false, load: 0 };
  #reported: Standing | undefined;
  #wantCount = 0;
  #dismissedAt: number | undefined;
  #closed = false;

  constructor(agent: Agent, rules: Settings['placement'], ports: Ports<Parcel>) {
    this.#agent = agent;
    this.#rules = rules;
    const whenRoom: Ports<Parcel>['whenRoom'] = (host, action) =>
      ports.whenRoom(host, () => {
        action();
        this.#nudge();
      });
    this.#ports = { ...ports, whenRoom };
    this.holdings = new Holdings(agent.around.clock, rules.handOffTimeout, this.#nudge);
    this.sizes = new Sizes(agent.self.uid);
    this.#seat = new Seat(agent, rules, this.#send, this.#nudge);
    agent.changes.add(() => {
      for (const route of this.routes.values()) route.forgetHosts(this.#isUsable);
      this.#seat.follow();
      if (this.#seat.involved) this.#nudge();
    });
    agent.revisionChanges.add(this.#nudge);
    agent.stops.add(({ graceful }) => {
      const why = graceful ? 'this member has left' : 'this member is out of the cluster';
      this.#seat.close();
      this.close(why);
      for (const route of this.routes.values()) route.refuse(why, 'NoHome');
    });
  }

  /** Declaring a kind again is for a proxy that gains the code. */
  declare(declaration: Declaration, hosting?: Hosting<R>): Route<Parcel> {
    const { kind } = declaration;
    const want = (unit: number): void => {
      if (declaration.shape.mode === 'shards') this.#wants.push([kind, unit]);
      this.#nudge();
    };
    const route =
      this.routes.get(kind) ?? new Route(declaration, this.#ports, this.#agent.around.clock, this.#rules, want);
    route.declaration = declaration;
    this.routes.set(kind, route);
    if (hosting) this.#hostings.set(kind, hosting);
    if (this.#agent.outcome) route.refuse('this member has stopped', 'NoHome');
    this.#undeclared.add(route);
    this.#seat.involved = true;
    this.#nudge();
    return route;
  }

  resize(kind: string, count: number, done: (refusal?: string) => void): () => void {
    this.#nudge();
    return this.sizes.request(kind, count, done);
  }

  noteLoad(load: number): void {
    this.#standing = { ...this.#standing, load };
    this.#nudge();
  }

  /** Calls back when this member's units run elsewhere, or have stopped for want of anywhere to go. */
  handOff(done: () => void): void {
    this.#standing = { ...this.#standing, leaving: true };
    if (this.routes.size === 0 || (this.#closed && this.holdings.size === 0)) return done();
    const cancel = this.#handedOff.add(() => {
      cancel();
      done();
    });
    this.#nudge();
  }

  /** Stops this member's units without waiting for a new home, and hosts nothing more. */
  stop(done: () => void): void {
    this.#closed = true;
    this.holdings.drainAll();
    this.handOff(done);
  }

  /** Ends what still runs here, and hosts nothing more. */
  close(why: string): void {
    this.#closed = true;
    this.#standing = { ...this.#standing, leaving: true };
    this.holdings.revokeAll(why);
    this.#handedOff.emit();
    this.#nudge();
  }

  receive(from: string, message: Message): void {
    if (this.#agent.outcome) return;
    if (message.type === 'flushed') this.holdings.flushed(from, message.stamp);
    else if (message.type !== 'order') this.#seat.receive(from, message);
    else if (this.#seat.obeys(from, message.term)) this.#obey(message.order);
    this.#nudge();
  }

  // Messages for a Down member would only be lost with it, so they wait for the next home.
  readonly #isUsable = (host: string): boolean => this.#agent.roster!.activeMember(host) !== undefined;

  readonly #send = (uid: string, message: Message): void => {
    if (uid !== this.#agent.self.uid) return this.#ports.send(uid, message);
    this.#toSelf.push(message);
    this.#nudge();
  };

  readonly #nudge = (): void => {
    if (this.busy || this.#agent.outcome) return;
    this.busy = true;
    this.#ports.soon(() => {
      this.busy = false;
      if (!this.#agent.outcome && this.#agent.roster) this.#step();
    });
  };

  #step(): void {
    const { self, roster } = this.#agent;
    for (const message of this.#toSelf.splice(0)) this.receive(self.uid, message);
    this.holdings.advance((uid) => isPresent(roster!, uid));
    const unled = coordinatorOf(roster!, this.#rules.coordinatorRole) === undefined;
    if (this.#standing.leaving && unled) this.holdings.drainAll();
    this.#report(this.#seat.promise());
    this.#seat.lead();
    const free =
      this.#closed ||
      ((this.#dismissedAt === this.#wantCount || unled) && ![...this.routes.values()].some((route) => route.flushing));
    if (free && this.holdings.size === 0) this.#handedOff.emit();
  }

  #report(first: boolean): void {
    const { promised } = this.#seat;
    const { outdated } = this.#agent;
    if (outdated !== this.#standing.outdated) this.#standing = { ...this.#standing, outdated };
    if (first) {
      this.holdings.restate();
      this.#wantCount = 0;
      this.#dismissedAt = undefined;
      for (const route of this.routes.values()) this.#undeclared.add(route);
    }
    const parts = {
      declarations: Array.from(this.#undeclared, ({ declaration, accepted }) => ({ ...declaration, accepted })),
      holdings: this.holdings.takeChanges(),
      sizes: first ? [...this.sizes.known.values()] : [],
      wants: this.#wants.splice(0),
      resizes: this.sizes.takeRequests(first),
    };
    this.#undeclared.clear();
    this.#wantCount += parts.wants.length;
    const news = first || this.#reported !== this.#standing || Object.values(parts).some((part) => part.length > 0);
    this.#reported = this.#standing;
    if (promised && news)
      this.#send(promised.uid, { type: 'report', term: promised.term, report: { ...parts, standing: this.#standing } });
  }

  #obey(order: Order): void {
    if (order.type === 'dismiss') this.#dismissedAt = order.wants;
    else if (order.type === 'size') this.sizes.hear(order.size);
    else if (order.type === 'resize-refused') this.sizes.finish(order.id, order.reason);
    else if (order.type === 'release') this.holdings.release(order);
    else if (order.type === 'block') this.holdings.block(order.kind, order.unit, order.ids);
    else if (order.type === 'start' && this.#closed) this.holdings.decline(order);
    else if (order.type === 'start') this.holdings.start(order, this.#hostings.get(order.kind)!.start);
    else if (order.type === 'balance') {
      const { kind, question, candidates, wanted } = order;
      const { uid, term } = this.#seat.promised!;
      const counts = this.#hostings.get(kind)?.balance?.(candidates, wanted);
      this.#send(uid, { type: 'balanced', term, kind, question, counts });
    } else this.#reroute(order);
  }

  #reroute(order: Extract<Order, { type: 'refuse' | 'homes' | 'pause' }>): void {
    const route = this.routes.get(order.kind);
    if (!route) return;
    if (order.type === 'pause') {
      for (const unit of order.units) route.homes.delete(unit);
      this.#send(order.host, { type: 'flushed', stamp: order.stamp });
    } else if (order.type === 'refuse') {
      if (route.refusal === undefined) this.#agent.around.log.error({ reason: 'PlacementRefused' }, `${order.reason}.`);
      route.refuse(order.reason);
    } else if (order.type === 'homes') {
      if (order.whole) {
        route.homes.clear();
        route.accepted = true;
        route.refusal = undefined;
      }
      route.learn(order.homes.filter(([host]) => this.#isUsable(host)));
      // Requests that came before this coordinator had accepted the member did not count.
      if (order.whole && route.declaration.shape.mode === 'shards')
        for (const unit of route.awaited) this.#wants.push([order.kind, unit]);
    }
  }
}
