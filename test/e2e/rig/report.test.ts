import { expect, inject } from 'vitest';
import { BUSYBOX_IMAGE, test } from '../../support/kubernetes.js';
import { inProject } from '../../support/paths.js';
import { Process } from '../../support/process.js';

// The file runs itself again, as the test that fails.
if (process.env.FAIL_ON_PURPOSE) {
  test('fails', async ({ kube }) => {
    const script = 'echo "the answer is $(expr 40 + 2)"; exec sleep 300';
    await kube.kubectl('run', 'talker', `--image=${BUSYBOX_IMAGE}`, '--command', '--', 'sh', '-c', script);
    await kube.waitForPods('run=talker', 1);
    expect.fail('on purpose');
  });
} else {
  test("a failed test prints its pods' logs and events", async ({ onTestFinished }) => {
    const env = { ...process.env, FAIL_ON_PURPOSE: '1', RIG_DIR: inject('rigDir'), RIG_BARE: '1', NO_COLOR: '1' };
    const args = ['node_modules/vitest/vitest.mjs', 'run', 'test/e2e/rig/report.test.ts'];
    const run = new Process(process.execPath, args, { cwd: inProject(), env });
    onTestFinished(() => void run.stop());

    expect(await run.exited, run.output).toBe(1);
    expect(run.output).toContain('--- log of talker/talker\nthe answer is 42');
    expect(run.output).toMatch(/Scheduled +Pod\/talker/);
  });
}
