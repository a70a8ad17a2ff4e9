import { expect, test } from 'vitest';
import { secure } from '../../../src/runtime/node/security.js';
import { Warnings } from '../../../src/runtime/node/warnings.js';
import { loadSettings } from '../../../src/runtime/settings/load.js';

test.each([
  ['127.0.0.1', false, []],
  ['::1', false, []],
  ['0.0.0.0', false, ['TlsOff']],
  ['10.1.0.12', false, ['TlsOff']],
  ['10.1.0.12', true, []],
])('with no TLS on %s and allowPlaintext %s, the warnings are %j', async (host, allowPlaintext, expected) => {
  const log = { debug() {}, info() {}, warn() {}, error() {} };
  const warnings = new Warnings(log);
  await secure(loadSettings({ tls: { allowPlaintext } }, {}).tls, host, warnings, log);
  expect(warnings.list().map(({ reason }) => reason)).toEqual(expected);
});
