// Makes the release tarball, and fails unless it is complete and small.
// With --keep-prebuilds it packs the binaries that are already in prebuilds/.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { stage } from './stage.mjs';
import { BINARIES } from './targets.mjs';
import { ROOT } from './tools.mjs';

const LARGEST = 2_500_000;

process.chdir(ROOT);
const node = (script) => execFileSync(process.execPath, [script], { stdio: 'inherit' });
if (!process.argv.includes('--keep-prebuilds')) node('scripts/prebuilds.mjs');
node('scripts/build.mjs');

// It is packed from a copy with no build/. That directory ships only in an install from git.
const cwd = mkdtempSync(join(tmpdir(), 'pp-release-'));
stage(cwd, ['CHANGELOG.md', 'README.md', 'dist', 'docs', 'native', 'prebuilds']);
// The other scripts need the checkout, and npm warns of `prepare` as if it were an install script.
const { scripts, devDependencies, ...manifest } = JSON.parse(readFileSync('package.json', 'utf8'));
manifest.scripts = { 'build:addon': scripts['build:addon'] };
writeFileSync(join(cwd, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);
const pack = ['pack', '--json', '--ignore-scripts', `--pack-destination=${ROOT}`];
const packed = execFileSync('npm', pack, { cwd, encoding: 'utf8' });
rmSync(cwd, { recursive: true });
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
// This line is in the format that `sha256sum --check` reads.
console.log(`${createHash('sha256').update(readFileSync(filename)).digest('hex')}  ${filename}`);
