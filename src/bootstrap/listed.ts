// Founding with no Kubernetes, from a list of addresses: only the first founds, and only when all have no cluster.
import type { Address } from '../runtime/base/address.js';
import { listed } from '../runtime/base/log.js';
import type { Task } from '../runtime/base/task.js';
import type { Waiting } from '../runtime/management/api.js';
import type { Agent, Answer } from '../runtime/membership/agent.js';
import { explainClosed, joinThrough, newClusterId, silence, untilMember } from './admission.js';

/** The addresses in order, and why they may not be the whole list. */
export type Contacts = () => Task<{ addresses: readonly Address[]; incomplete?: Waiting }>;

export function joinListed(agent: Agent, contacts: Contacts): Task<void> {
  let lastRound: string | undefined;

  function* attempt(): Task<void> {
    const { addresses, incomplete } = yield* contacts();
    const admits = (answer: Answer): boolean => answer.cluster?.admits === true;
    // This process asks its own address too: its uid tells it which entry it is, however that is spelled.
    const answers = yield* agent.probe([...addresses, ...(agent.hint ? [agent.hint] : [])], admits);
    const earlierRound = lastRound;
    lastRound = undefined;

    const members = [...answers.values()].filter((answer) => answer.cluster);
    const contact = members.find(admits);
    if (contact) return yield* joinThrough(agent, contact);
    if (members.length > 0) return explainClosed(agent, members);
    if (incomplete) return agent.explain(incomplete.reason, incomplete.message);

    const first = addresses[0]!;
    agent.defersTo = answers.get(first)?.from.uid;
    if (agent.defersTo !== agent.self.uid) {
      const founder = agent.defersTo === undefined ? silence(agent, first) : first;
      return agent.explain('AwaitingFounder', `Waiting for the first address, ${founder}, to found the cluster.`);
    }
    const silent = addresses.filter((address) => !answers.has(address));
    if (silent.length > 0) {
      const names = listed(silent.map((address) => silence(agent, address)));
      return agent.explain('PeerUnreachable', `Founding waits until ${names} answers that it has no cluster.`);
    }
    const rivals = addresses.filter((address) => ![undefined, agent.self.uid].includes(answers.get(address)!.defersTo));
    if (rivals.length > 0) {
      return agent.explain(
        'SeedsDisagree',
        `${listed(rivals)} expects another founder. Give every member the same addresses in the same order.`,
      );
    }
    // Answers come at different moments. The same processes twice over means that at one moment none had a cluster.
    lastRound = addresses.map((address) => answers.get(address)!.from.uid).join();
    if (lastRound === earlierRound) agent.found(newClusterId(agent));
  }

  return untilMember(agent, attempt);
}
