// One name that this member uses: the way from its references to its route.
import type { Ref } from '../actors/protocol.js';
import type { Core } from '../actors/target.js';
import type { Declaration, Shape } from '../placement/protocol.js';
import type { Route } from '../placement/route.js';
import type { Label } from '../remote/label.js';
import type { Placed } from './placed.js';
import { PlacedTarget, type Parcel, type Way } from './target.js';

export class Kind implements Way {
  readonly core: Core;
  readonly placed: Placed;
  readonly route: Route<Parcel>;
  readonly type: string;
  /** What the application declared it with. Absent while only a reference from elsewhere has named it. */
  options: object | undefined;
  /** What the declaration returned. */
  face: unknown;

  constructor(placed: Placed, declaration: Declaration, type: string) {
    this.core = placed.engine;
    this.placed = placed;
    this.type = type;
    this.route = placed.placement.declare(declaration);
  }

  get name(): string {
    return this.route.declaration.kind;
  }

  get shape(): Shape {
    return this.route.declaration.shape;
  }

  refTo(label: Label): Ref {
    return new PlacedTarget(this, label).ref;
  }

  send(parcel: Parcel): void {
    this.route.send(parcel.label.unit, parcel);
  }

  activity({ unit, id }: Label): string {
    const { placement, members } = this.placed;
    const host = this.route.homes.get(unit);
    if (host === undefined)
      return unit < 0 && this.route.homes.size > 0
        ? 'Not all of its actors have answered.'
        : `It has no home yet: it is moving, or no suitable member declares ${this.name}.`;
    if (host !== members.agent.self.uid) return members.peer(host)?.activity() ?? 'Its member is gone.';
    return placement.holdings.runner(this.name, unit)?.instances.get(id)?.activity() ?? 'It is between two lives.';
  }
}
