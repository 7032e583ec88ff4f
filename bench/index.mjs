// npm run bench [-- SECTION...]
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import { join } from 'node:path';
import { files, ownerOnly } from './files.mjs';
import { memory, startup } from './footprint.mjs';
import { patterns } from './patterns.mjs';
import { deep, million, operands, trees } from './trees.mjs';

const SECTIONS = {
  files,
  trees,
  operands,
  patterns,
  deep,
  'owner-only': ownerOnly,
  startup,
  memory,
  million,
};
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SECTIONS);
const unknown = chosen.find((name) => !Object.hasOwn(SECTIONS, name));
if (unknown)
  throw new Error(`No section "${unknown}". There are: ${Object.keys(SECTIONS).join(', ')}`);

console.log(
  `Node ${process.version}, ${os.type()} ${os.release()}, ${os.availableParallelism()} x ${os.cpus()[0].model}`,
);
console.log(execFileSync('chmod', ['--version'], { encoding: 'utf8' }).split('\n')[0]);
process.umask(0o022);
// Node reads those certificates at every start, which can double its time.
delete process.env.NODE_EXTRA_CA_CERTS;
for (const name of chosen) {
  const folder = fs.mkdtempSync(join(os.tmpdir(), 'pp-bench-'));
  try {
    await SECTIONS[name](folder);
  } finally {
    execFileSync('rm', ['-rf', folder]);
  }
}
