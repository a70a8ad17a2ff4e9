import { readFile } from 'node:fs/promises';
import { inProject } from '../support/paths.js';

/** The code blocks of one language in a page of the manual. */
export async function samplesIn(page: string, language: string): Promise<string[]> {
  const blocks = (await readFile(inProject(page), 'utf8')).matchAll(/^```(\w+)\n(.*?)^```$/gms);
  return [...blocks].filter((block) => block[1] === language).map((block) => block[2]);
}
