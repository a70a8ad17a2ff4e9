import { writeFiles } from '../../support/files.js';
import { BUSYBOX_IMAGE } from '../images/names.js';
import { API_PORT, BRIDGE, type Component, CONTAINERD_SOCKET, MOUNTS, NETWORK, type Plan } from '../layout.js';

const ETC = '/run/rig/etc';
const PKI = `${MOUNTS.dir}/.rig`;
const KUBECONFIG = `${PKI}/components.kubeconfig`;

/** Writes the components' configuration files, and returns each one's arguments. */
export async function configure({ families }: Plan): Promise<Record<Component, string[]>> {
  const networks = families.map((family) => NETWORK[family]);
  await writeFiles(ETC, {
    'kubelet.json': JSON.stringify(kubelet),
    'kube-proxy.json': JSON.stringify(kubeProxy(networks[0]!.node)),
    'containerd.toml': containerd(families[0]!.toLowerCase()),
    'cni/10-rig.conflist': JSON.stringify({
      cniVersion: '1.0.0',
      name: 'rig',
      plugins: [
        {
          type: 'bridge',
          bridge: BRIDGE,
          ipam: {
            type: 'host-local',
            ranges: networks.map(({ pods }) => [{ subnet: pods }]),
            routes: networks.map(({ services, node }) => ({ dst: services, gw: node })),
          },
        },
      ],
    }),
  });
  const controller = { kubeconfig: KUBECONFIG, 'leader-elect': false, 'secure-port': 0 };
  return {
    etcd: flags({ 'data-dir': '/var/lib/etcd', 'unsafe-no-fsync': true, 'log-level': 'warn' }),
    containerd: flags({ config: `${ETC}/containerd.toml` }),
    'kube-apiserver': flags({
      'etcd-servers': 'http://127.0.0.1:2379',
      'secure-port': API_PORT,
      'advertise-address': networks[0]!.node,
      'service-cluster-ip-range': networks.map(({ services }) => services).join(),
      'tls-cert-file': `${PKI}/server.crt`,
      'tls-private-key-file': `${PKI}/server.key`,
      'client-ca-file': `${PKI}/ca.crt`,
      'token-auth-file': `${PKI}/tokens.csv`,
      'authorization-mode': 'RBAC',
      // Strict clusters such as OpenShift run this one, and an operator's rights must satisfy it.
      'enable-admission-plugins': 'OwnerReferencesPermissionEnforcement',
      'service-account-issuer': 'https://kubernetes.default.svc',
      'service-account-key-file': `${PKI}/accounts.key`,
      'service-account-signing-key-file': `${PKI}/accounts.key`,
      'kubelet-client-certificate': `${PKI}/admin.crt`,
      'kubelet-client-key': `${PKI}/admin.key`,
      'kubelet-preferred-address-types': 'InternalIP',
    }),
    'kube-controller-manager': flags({
      ...controller,
      'root-ca-file': `${PKI}/ca.crt`,
      'service-account-private-key-file': `${PKI}/accounts.key`,
      'flex-volume-plugin-dir': '/var/lib/volume-plugins',
      'kube-api-qps': 200,
      'kube-api-burst': 400,
    }),
    'kube-scheduler': flags(controller),
    kubelet: flags({
      config: `${ETC}/kubelet.json`,
      kubeconfig: KUBECONFIG,
      'node-ip': networks.map(({ node }) => node).join(),
    }),
    'kube-proxy': flags({ config: `${ETC}/kube-proxy.json` }),
  };
}

function flags(values: Record<string, string | number | boolean>): string[] {
  return Object.entries(values).map(([name, value]) => `--${name}=${value}`);
}

// With the cgroups read-only, everything that would set or enforce a limit is off.
const kubelet = {
  apiVersion: 'kubelet.config.k8s.io/v1beta1',
  kind: 'KubeletConfiguration',
  containerRuntimeEndpoint: `unix://${CONTAINERD_SOCKET}`,
  authentication: { x509: { clientCAFile: `${PKI}/ca.crt` } },
  failCgroupV1: false,
  failSwapOn: false,
  cgroupsPerQOS: false,
  enforceNodeAllocatable: [],
  localStorageCapacityIsolation: false,
  makeIPTablesUtilChains: false,
  imageGCHighThresholdPercent: 100,
  evictionHard: {
    'memory.available': '0%',
    'nodefs.available': '0%',
    'imagefs.available': '0%',
    'nodefs.inodesFree': '0%',
  },
  resolvConf: '',
  volumePluginDir: '/var/lib/volume-plugins',
};

const kubeProxy = (bindAddress: string) => ({
  apiVersion: 'kubeproxy.config.k8s.io/v1alpha1',
  kind: 'KubeProxyConfiguration',
  clientConnection: { kubeconfig: KUBECONFIG },
  bindAddress,
  mode: 'nftables',
  // All pods share a bridge, so a reply would otherwise go straight to the caller, and miss its translation.
  nftables: { masqueradeAll: true },
  // Zero leaves a setting as it is. The table's size is the host's.
  conntrack: { maxPerCore: 0, min: 0, tcpEstablishedTimeout: '0s', tcpCloseWaitTimeout: '0s' },
  oomScoreAdj: 0,
});

const containerd = (primaryFamily: string) => `
version = 2
disabled_plugins = ["io.containerd.internal.v1.opt"]
[plugins."io.containerd.grpc.v1.cri"]
  sandbox_image = "${BUSYBOX_IMAGE}"
  disable_cgroup = true
  disable_apparmor = true
  restrict_oom_score_adj = true
  disable_hugetlb_controller = true
[plugins."io.containerd.grpc.v1.cri".cni]
  bin_dir = "${MOUNTS.debian}/usr/lib/cni"
  conf_dir = "${ETC}/cni"
  ip_pref = "${primaryFamily}"
`;
