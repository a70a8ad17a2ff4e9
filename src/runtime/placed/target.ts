import type { Envelope } from '../actors/envelope.js';
import type { Ref } from '../actors/protocol.js';
import { Reference } from '../actors/reference.js';
import type { Core, Target } from '../actors/target.js';
import type { Cancel } from '../base/clock.js';
import type { Label } from '../remote/label.js';
import type { Kind } from './kind.js';

/** A message on its way to a placed actor. */
export interface Parcel {
  readonly label: Label;
  readonly envelope: Envelope;
}

/** What stands behind the reference of a placed actor. It outlives every instance, so it never ends. */
export class PlacedTarget implements Target {
  declare readonly kind: Kind;
  declare readonly label: Label;
  declare readonly ref: Ref;
  declare private number: number | undefined;

  constructor(kind: Kind, label: Label) {
    this.kind = kind;
    this.label = label;
    this.ref = new Reference(this);
    this.number = undefined;
  }

  get core(): Core {
    return this.kind.core;
  }

  get id(): number {
    return (this.number ??= this.core.nextId());
  }

  get address(): string {
    return this.label.address;
  }

  get path(): string {
    return this.label.path;
  }

  get type(): string {
    return this.kind.type;
  }

  send(envelope: Envelope): void {
    this.kind.send({ label: this.label, envelope });
  }

  stop(): void {
    throw new TypeError(`${this.path} is placed by the cluster. Send it a message whose handler calls ctx.stop().`);
  }

  watch(): Cancel {
    return () => {};
  }

  activity(): string {
    return this.kind.activity(this.label);
  }
}
