import { expect, test } from 'vitest';
import { loadSettings } from '../../../src/runtime/settings/load.js';

test('variables win over code, and empty ones are ignored', () => {
  const settings = loadSettings(
    { name: 'code', minMembers: 2, remote: { host: 'a', port: 1 } },
    {
      ACTORCLUSTER_NAME: 'env',
      ACTORCLUSTER_REMOTE_PORT: ' 2 ',
      ACTORCLUSTER_ROLES: 'a, b,',
      ACTORCLUSTER_MIN_MEMBERS: '',
      ACTORCLUSTER_MANAGEMENT_ALLOW_CHANGES: 'True',
      ACTORCLUSTER_MANAGEMENT_TOKEN_FILE: 'token',
    },
  );
  expect(settings).toMatchObject({
    name: 'env',
    minMembers: 2,
    roles: ['a', 'b'],
    remote: { host: 'a', port: 2 },
    management: { allowChanges: true },
  });
});

test('durations and sizes are read as people write them', () => {
  const timeout = (value: string | number) => loadSettings({ shutdown: { timeout: value } }, {}).shutdown.timeout;
  expect([250, '250', '250ms', '1.5 s', '2m', '1H'].map(timeout)).toEqual([250, 250, 250, 1500, 120_000, 3_600_000]);
  expect(loadSettings({ remote: { maxMessageSize: '2Mi' } }, {}).remote.maxMessageSize).toBe(2 ** 21);
});

test.each([
  [{ remote: { prot: 1 } }, {}, 'remote.prot is not a setting.'],
  [
    {},
    { ACTORCLUSTER_REMOTE_PORT: 'tcp://x' },
    'remote.port (from ACTORCLUSTER_REMOTE_PORT) is "tcp://x": expected a whole number from 0 to 65535.',
  ],
  [{ seeds: ['nowhere'] }, {}, 'seeds is "nowhere": expected host:port'],
  [{ seeds: 'a:1' }, {}, 'seeds is "a:1": expected a list.'],
  [{ seeds: [] }, {}, 'seeds is empty'],
  [{ seeds: ['a:1'], dns: 'b' }, {}, 'seeds and dns are both set'],
  [{ downing: { strategy: 'oldest' } }, {}, 'expected one of majority, lease'],
  [{ downing: { margin: '-1s' } }, {}, 'downing.margin is "-1s": expected a duration'],
  [{ downing: { margin: '5 constructor' } }, {}, 'expected a duration'],
  [{ failureDetector: { heartbeatInterval: '50ms' } }, {}, 'must be at least 100 ms'],
  [{ downing: { grant: '1s' } }, {}, 'at least four times failureDetector.heartbeatInterval'],
  [{ failureDetector: { acceptablePause: '30s' } }, {}, 'members would give up first'],
  [{ remote: 5 }, { ACTORCLUSTER_REMOTE_PORT: '1' }, 'remote is 5: expected an object.'],
])('%j with %j is refused', (given, environment, message) => {
  expect(() => loadSettings(given, environment)).toThrow(message);
});
