import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './tools.mjs';

/** Copies parts of the checkout to `directory`, where a build leaves the checkout's own alone. */
export function stage(directory, names) {
  for (const name of ['package.json', 'THIRD-PARTY-NOTICES.md', ...names]) {
    cpSync(join(ROOT, name), join(directory, name), { recursive: true });
  }
}
