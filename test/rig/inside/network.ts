import { existsSync, writeFileSync } from 'node:fs';
import { execaSync } from 'execa';
import { BRIDGE, NETWORK, type Plan } from '../layout.js';

/** One bridge and no way out. Every setting and rule here belongs to the rig's own network namespace. */
export function makeNetwork({ families }: Plan): void {
  const commands = [
    'link set lo up',
    // Without an address of its own, a bridge takes a port's, and changes it as pods come and go.
    `link add ${BRIDGE} address 02:00:00:00:00:01 type bridge mcast_snooping 0`,
    `link set ${BRIDGE} up`,
    ...families.flatMap((family) => {
      const { node, prefix, api, services } = NETWORK[family];
      const atOnce = family === 'IPv6' ? ' nodad' : '';
      return [
        `address add ${node}/${prefix} dev ${BRIDGE}${atOnce}`,
        `address add ${api} dev lo${atOnce}`,
        // The node needs some route to a Service before kube-proxy's rules see the packet.
        `route add ${services} dev ${BRIDGE}`,
      ];
    }),
  ];
  execaSync('ip', ['-batch', '-'], { input: `${commands.join('\n')}\n` });
  routeServices();
  exemptApiServer();
}

/** Calls to a Service are routed by the node, and those between pods only bridged, whatever the kernel's defaults. */
function routeServices(): void {
  for (const name of ['ipv4/ip_forward', 'ipv6/conf/all/forwarding']) writeFileSync(`/proc/sys/net/${name}`, '1');
  for (const name of ['iptables', 'ip6tables']) {
    const path = `/proc/sys/net/bridge/bridge-nf-call-${name}`;
    if (existsSync(path)) writeFileSync(path, '0');
  }
}

/**
 * The API server listens on its Service address itself, and in both families though the Service has only one.
 * kube-proxy would drop calls to the other, but it leaves untracked packets alone.
 */
function exemptApiServer(): void {
  const rules = ['saddr', 'daddr'].flatMap((end) => [
    `ip ${end} ${NETWORK.IPv4.api} notrack`,
    `ip6 ${end} ${NETWORK.IPv6.api} notrack`,
  ]);
  const chains = ['prerouting', 'output'].flatMap((hook) => [
    `chain ${hook} {`,
    `type filter hook ${hook} priority raw`,
    ...rules,
    '}',
  ]);
  execaSync('nft', [['table inet rig {', ...chains, '}'].join('\n')]);
}
