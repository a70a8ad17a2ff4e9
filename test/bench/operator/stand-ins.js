// The management endpoints of every stand-in pod. A request's own address says which pod it is for.
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';

const pods = new Map();

function reportOf(host, { name, podUid, roles = [] }) {
  const node = `actorcluster://${name}@${host}:25520`;
  const members = [{ node, nodeUid: '1', status: 'Up', roles }];
  const cluster = { selfNode: node, leader: node, oldest: node, members, unreachable: [], oldestPerRole: {} };
  return JSON.stringify({
    version: 1,
    name,
    clusterId: name,
    nodeUid: '1',
    podUid,
    upNumber: 1,
    cluster,
    downings: [],
  });
}

createServer(async (request, response) => {
  if (request.method === 'PUT') {
    for (const [host, pod] of Object.entries(await json(request))) pods.set(host, { ...pods.get(host), ...pod });
    return response.end();
  }
  const host = request.socket.localAddress;
  const pod = pods.get(host);
  return pod?.silent || response.end(pod ? reportOf(host, pod) : '');
}).listen(8558, '0.0.0.0', () => console.log('listening'));
