import { execa } from 'execa';
import { chromium } from 'playwright-core';

const OFFLINE = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

/** Starts the Chromium that `CHROMIUM` names, or else the one on the PATH. */
export async function startBrowser() {
  const executablePath = process.env.CHROMIUM ?? (await execa('which', ['chromium'], { reject: false })).stdout;
  if (!executablePath) throw new Error('These tests need Chromium. Put chromium on the PATH, or its path in CHROMIUM.');
  return chromium.launch({ executablePath, args: OFFLINE });
}
