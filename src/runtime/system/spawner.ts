// Decides where a new actor runs: here, on a worker thread, or on the member that the settings name.
import { type Blueprint } from '../actors/blueprint.js';
import { Cell } from '../actors/cell.js';
import { blueprintOf, type Actor } from '../actors/definition.js';
import { checkName, locate } from '../actors/paths.js';
import type { CallOptions, Ref } from '../actors/protocol.js';
import { callOf } from '../actors/reference.js';
import type { GroupOptions, PoolOptions, Spawner, SpawnOptions } from '../actors/system-api.js';
import type { Target } from '../actors/target.js';
import { canonicalAddress } from '../base/address.js';
import { checkKeys } from '../base/checks.js';
import { Dependant, instanceAbove } from '../placed/cells.js';
import { RemoteTarget } from '../remote/remote-target.js';
import { StandIn, type Site } from '../remote/stand-in.js';
import { Group } from '../routing/group.js';
import { Pool } from '../routing/pool.js';
import { threadSite } from '../threads/site.js';
import { journalOf } from './engine-of.js';
import type { Engine } from './engine.js';
import { hollow, kitFor } from './kits.js';

type Options = SpawnOptions & { readonly args?: unknown };

const SPAWN_KEYS = ['name', 'args', 'supervision', 'mailbox', 'thread'];
const ESCALATE = { otherwise: 'escalate' } as const;

function deployedSite(
  { settings, members, address }: Engine,
  parent: Cell,
  name: string | undefined,
): Site | undefined {
  const place =
    name !== undefined && settings.deploy && parent.address === address
      ? settings.deploy[`${parent.path}/${name}`]
      : undefined;
  if (place === undefined || !members) return undefined;
  if (place.startsWith('role:')) {
    const role = place.slice('role:'.length);
    return settings.roles.includes(role)
      ? undefined
      : members.site(({ roles }) => roles.includes(role), `with the role ${role}`);
  }
  const host = canonicalAddress(place);
  return host === address ? undefined : members.site((member) => member.address === host, `at ${host}`);
}

function spawn(engine: Engine, parent: Cell, blueprint: Blueprint, options: Options, chosen?: Site): Cell {
  const { name, args, thread } = options;
  const kit = kitFor(engine, blueprint, parent, options);
  const site =
    chosen ??
    deployedSite(engine, parent, name) ??
    (thread === undefined ? undefined : threadSite(engine, thread, blueprint.name));
  if (!site) {
    if (blueprint.durable) journalOf(engine);
    const instance = instanceAbove(parent);
    return engine.adopt(
      instance ? new Dependant(kit, parent, name, args, instance) : new Cell(kit, parent, name, args),
    );
  }
  return engine.adopt(
    new StandIn({ ...kit, blueprint: hollow(blueprint.name) }, parent, name, args, site, engine.directory),
  );
}

function checked(definition: Actor, options: Options, keys: readonly string[]): Blueprint {
  const blueprint = blueprintOf(definition);
  if (typeof options !== 'object' || !options)
    throw new TypeError(`The options for a ${blueprint.name} are an object, such as { name: 'ada', args }.`);
  checkKeys(`The options for a ${blueprint.name}`, options, keys);
  if (options.name !== undefined) checkName(options.name);
  return blueprint;
}

export function spawnerOf(engine: Engine, parent: Cell): Spawner {
  const routerKit = ({ name, mailbox }: Blueprint, options: Options): Cell['kit'] =>
    kitFor(engine, { ...hollow(name), mailbox, childPolicy: parent.kit.blueprint.childPolicy }, parent, {
      ...options,
      supervision: ESCALATE,
    });

  return {
    spawn<P>(definition: Actor<P>, options: Options = {}) {
      return spawn(engine, parent, checked(definition, options, SPAWN_KEYS), options).ref as Ref<P>;
    },

    pool<P>(definition: Actor<P>, options: PoolOptions<P> & Options) {
      const blueprint = checked(definition, options, [...SPAWN_KEYS, 'size', 'routing', 'cluster']);
      const routee = (pool: Cell, site?: Site): Cell =>
        spawn(engine, pool, blueprint, { ...options, name: undefined }, site);
      return engine.adopt(
        new Pool(engine, routerKit(blueprint, options), parent, options as PoolOptions<unknown>, routee),
      ).ref as Ref<P>;
    },

    group<P>(definition: Actor<P>, options: GroupOptions<P>) {
      const blueprint = checked(definition, options, ['name', 'routing', 'routees', 'key', 'path', 'role']);
      return engine.adopt(new Group(engine, routerKit(blueprint, {}), parent, options as GroupOptions<unknown>))
        .ref as Ref<P>;
    },

    async lookup<P>(definition: Actor<P>, path: string, options?: CallOptions) {
      const { name } = blueprintOf(definition);
      const location = locate(path, parent);
      const coordinates = ['', 0, location.address, `/${location.names.join('/')}`, name] as const;
      const subject = new RemoteTarget(
        engine,
        coordinates,
        engine.members?.at(location.address) ?? { reason: 'stopped' },
      );
      const found = (await engine.asks.expect(callOf(subject, options), 'a lookup', (reply) => {
        engine.find(location).then(
          (target) => reply.settled || reply.resolve(target),
          (error: unknown) => reply.reject(error),
        );
      })) as Target | undefined;
      if (found && found.type !== name) throw new TypeError(`The actor at ${path} is a ${found.type}, not a ${name}.`);
      return found?.ref as Ref<P> | undefined;
    },
  } as Spawner;
}
