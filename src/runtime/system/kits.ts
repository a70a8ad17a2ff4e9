import { checkMailbox, compile, type Blueprint } from '../actors/blueprint.js';
import type { Cell, Kit } from '../actors/cell.js';
import { policyOf } from '../actors/supervision.js';
import type { SpawnOptions } from '../actors/system-api.js';
import type { Core } from '../actors/target.js';

const lastKits = new WeakMap<Core, WeakMap<Blueprint, Kit>>();
const policies = new WeakMap<object, Kit['policy']>();

/** Actors that are spawned alike get the same kit, so that a million of them hold one. */
export function kitFor(
  core: Core,
  blueprint: Blueprint,
  parent: Cell | undefined,
  { supervision, mailbox }: SpawnOptions,
): Kit {
  if (mailbox) checkMailbox(blueprint.name, mailbox);
  if (supervision && !policies.has(supervision)) policies.set(supervision, policyOf(blueprint.name, supervision));
  const policy = (supervision && policies.get(supervision)) ?? blueprint.policy ?? parent?.kit.blueprint.childPolicy;
  const capacity = mailbox?.capacity ?? blueprint.mailbox?.capacity ?? core.settings.actors.mailboxCapacity;
  const overflow = mailbox?.overflow ?? blueprint.mailbox?.overflow ?? 'drop-new';

  let kits = lastKits.get(core);
  if (!kits) lastKits.set(core, (kits = new WeakMap()));
  const last = kits.get(blueprint);
  if (last && last.policy === policy && last.capacity === capacity && last.overflow === overflow) return last;
  const kit = { core, blueprint, policy, capacity, overflow, copies: core.settings.actors.copyLocalMessages };
  kits.set(blueprint, kit);
  return kit;
}

/** For an actor that has a definition's name and none of its code: a router, a stand-in or a root. */
export function hollow(name: string): Blueprint {
  return compile({ name, on: {} });
}
