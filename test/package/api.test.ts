import { execa } from 'execa';
import { expect, test } from 'vitest';
import { inProject } from '../support/paths.js';
import { publicDeclarations } from './declarations.js';

const HEADING = `The public API of actorcluster. What stands here keeps working in every later release.
After adding to it, make this file again with: npm test -- --project unit package/api --update
`;

const { entries, mentioned } = publicDeclarations();

const helpOf = async (...command: string[]) =>
  (await execa(process.execPath, [inProject('dist/cli/main.js'), ...command, '--help'])).stdout;

async function commandLine() {
  const commands = [...(await helpOf()).split('Commands:')[1]!.matchAll(/^ {2}(?!help)([a-z]+)/gm)];
  const lines = commands.map(async ([, command]) => {
    const help = await helpOf(command!);
    const flags = [...help.matchAll(/^ {2}(-\S+(?: \S+)*)/gm)].map(([, flag]) => `\n  ${flag}`);
    return /^Usage: (.*)/.exec(help)![1] + flags.join('');
  });
  return (await Promise.all(lines)).toSorted();
}

test('API.txt lists what the package exports, and its commands', async () => {
  const sections = [];
  for (const { name, exports } of entries) {
    const values = Object.keys(await import(name));
    expect(exports.map((each) => each.name)).toEqual(expect.arrayContaining(values));
    const line = (each) =>
      (/^(class|function|const)/.test(each.text) && !values.includes(each.name) ? 'type only: ' : '') + each.text;
    sections.push([name, exports.map(line)]);
  }
  sections.push(['Mentioned above, and not exported: their shapes are kept, and their names may change', mentioned]);
  sections.push(['The command', await commandLine()]);
  const listing = [HEADING, ...sections.map(([title, lines]) => `# ${title}\n\n${lines.join('\n')}\n`)].join('\n');
  await expect(listing).toMatchFileSnapshot(inProject('API.txt'));
});

test('no public type is any', () => {
  const texts = [...entries.flatMap(({ exports }) => exports.map(({ text }) => text)), ...mentioned];
  expect(texts.length).toBeGreaterThan(100);
  expect(texts.filter((text) => text === '' || /\bany\b(?!['"])/.test(text))).toEqual([]);
});
