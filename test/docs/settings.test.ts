import { expect, test } from 'vitest';
import { listSettings } from '../../src/runtime/settings/load.js';
import { inProject } from '../support/paths.js';

const INTRODUCTION = `# Settings

Give settings to \`join()\`, or as variables, which win over code. A variable is \`ACTORCLUSTER_\` and the setting's path in
capitals: \`remote.bindPort\` is \`ACTORCLUSTER_REMOTE_BIND_PORT\`. Lists in variables are separated by commas. Durations
read \`500ms\`, \`5s\` or \`2m\`, and sizes \`256KiB\` or \`1MiB\`; a bare number is milliseconds or bytes.

| Setting | Default | Meaning |
|---|---|---|
`;

test('the settings page is what the schema says', async () => {
  const shown = (value: unknown) =>
    value === undefined ? '' : `\`${typeof value === 'string' ? value : JSON.stringify(value)}\``;
  const rows = listSettings().map(
    (setting) => `| \`${setting.path.join('.')}\` | ${shown(setting.default)} | ${setting.description} |\n`,
  );
  await expect(INTRODUCTION + rows.join('')).toMatchFileSnapshot(inProject('docs/settings.md'));
  expect(listSettings().map(({ variable }) => variable)).toContain('ACTORCLUSTER_REMOTE_BIND_PORT');
});
