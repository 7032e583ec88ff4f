// Makes the release tarball, and fails unless it is complete and small.
import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { BINARIES } from './targets.mjs';
import { ROOT } from './tools.mjs';

const LARGEST = 2_500_000;

process.chdir(ROOT);
const node = (script) => execFileSync(process.execPath, [script], { stdio: 'inherit' });
node('scripts/prebuilds.mjs');
node('scripts/build.mjs');

const packed = execFileSync('npm', ['pack', '--json', '--ignore-scripts'], { encoding: 'utf8' });
const [{ filename, size, files }] = Object.values(JSON.parse(packed));
const paths = files.map(({ path }) => path);
const problems = [
  ...BINARIES.filter(({ file }) => !paths.includes(file)).map(({ file }) => `${file} is missing`),
  ...paths
    .filter((path) => /^(test\/|build\/|binding\.gyp$)/.test(path))
    .map((path) => `${path} must not ship`),
  ...(size > LARGEST ? [`it has ${size} bytes, and the limit is ${LARGEST}`] : []),
];
if (problems.length > 0) {
  rmSync(filename);
  console.error(`No release was made:\n  ${problems.join('\n  ')}`);
  process.exit(1);
}
console.log(`${filename}: ${size} bytes, ${BINARIES.length} binaries`);
