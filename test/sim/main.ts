import { openSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { InvalidArgumentError, Option, program } from 'commander';
import { BREAKAGES } from './breakages.js';
import { runSeeds } from './seeds.js';

function whole(text: string) {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError('Expected a whole number from 1 to 999999999.');
  return Number(text);
}

const options = program
  .name('npm run sim --')
  .description('Runs the production protocols under seeded faults.')
  .option('--seeds <count>', 'how many seeds to run', whole, 300)
  .option('--first <seed>', 'the first of them', whole, 1)
  .option('--seed <seed>', 'run this one seed', whole)
  .option('--trace <file>', 'write the story of the run to this file')
  .option('--threads <count>', 'worker threads', whole, availableParallelism())
  .option('--replicated', 'run replicated data in place of placement')
  .addOption(new Option('--break <rule>', 'break a rule on purpose').choices(Object.keys(BREAKAGES)))
  .parse()
  .opts();

const { runs, steps, simulatedMs, failure } = await runSeeds({
  first: options.seed ?? options.first,
  count: options.seed ? 1 : options.seeds,
  threads: options.trace ? 1 : options.threads,
  breakage: options.break,
  replicated: options.replicated,
  traceFile: options.trace ? openSync(options.trace, 'w') : undefined,
});
if (failure) {
  console.error(`Seed ${failure.seed} failed: ${failure.message}`);
  console.error(
    `Replay it: npm run sim -- --seed ${failure.seed}${options.break ? ` --break ${options.break}` : ''}${options.replicated ? ' --replicated' : ''} --trace trace.txt`,
  );
  process.exitCode = 1;
} else {
  console.log(`${runs} seeds passed: ${steps} steps in ${(simulatedMs / 3_600_000).toFixed(1)} simulated hours.`);
}
