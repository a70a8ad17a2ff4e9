import { expect, test } from 'vitest';
import { summarisePod } from '../../src/operator/pod.js';

const summary = (status) => summarisePod({ metadata: { name: 'p' }, spec: { containers: [{ name: 'main' }] }, status });
const trouble = (state, lastState = {}) =>
  summary({ containerStatuses: [{ name: 'main', image: 'shop:2', state, lastState }] }).trouble;

test('a finished pod is not polled, since its address may have been given away', () => {
  expect(summary({ phase: 'Running', podIP: '10.0.0.1' })).toMatchObject({
    departing: false,
    endpoint: { host: '10.0.0.1', port: 8558 },
  });
  expect(summary({ phase: 'Failed', podIP: '10.0.0.1' })).toMatchObject({ departing: true, endpoint: undefined });
});

test('an error and its back-off are the same trouble', () => {
  const pull = trouble({ waiting: { reason: 'ErrImagePull' } });
  expect(pull.reason).toBe('ImagePullFailed');
  expect(trouble({ waiting: { reason: 'ImagePullBackOff' } })).toEqual(pull);
  const crashed = { terminated: { exitCode: 3 } };
  expect(trouble(crashed, crashed).message).toContain('keeps exiting (code 3)');
  expect(trouble({ waiting: { reason: 'CrashLoopBackOff' } }, crashed)).toEqual(trouble(crashed, crashed));
});

test('starting, and one exit, are no trouble; a missing Secret is', () => {
  expect(trouble({ waiting: { reason: 'ContainerCreating' } })).toBeUndefined();
  expect(trouble({ terminated: { exitCode: 137 } })).toBeUndefined();
  const message = 'secret "db" not found';
  expect(trouble({ waiting: { reason: 'CreateContainerConfigError', message } }).message).toContain(message);
});
