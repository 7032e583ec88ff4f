// Runs the Windows binary and its tests under Wine. Needs root and the win32 prebuild.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { source } from '../test/helpers/source.mjs';
import { stage } from './stage.mjs';
import { testFiles } from './test-files.mjs';
import { findZig, needTool, ROOT } from './tools.mjs';

const work = fs.mkdtempSync(join(tmpdir(), 'pp-wine-'));
const prefix = join(work, 'prefix');
const drive = join(prefix, 'drive_c');
const app = join(work, 'app');
const env = {
  ...process.env,
  LC_ALL: 'C.UTF-8',
  WINEPREFIX: prefix,
  WINEDEBUG: '-all',
  WINEDLLOVERRIDES: 'mscoree,mshtml,winemenubuilder.exe=',
  POSIX_PERMS_TEST_SHARE: '\\\\server\\share',
  POSIX_PERMS_TEST_JUNCTION: 'C:\\junction',
  POSIX_PERMS_TEST_FAT: 'F:\\',
  POSIX_PERMS_TEST_UNREADABLE: 'C:\\unreadable',
};
// Root's capabilities would let Wine open any file. But without them it refuses to open a
// read-only file to change its attributes, so only the test of a denial runs that way.
const DENIAL = 'test/win32/denial.test.mjs';
const POWERLESS = ['setpriv', '--bounding-set=-all', '--inh-caps=-all'];

/** Through files, because Node under Wine cannot write to a Unix pipe. */
function wine(args, wrapper = []) {
  const [command, ...rest] = [...wrapper, 'wine', ...args];
  const log = join(work, 'log');
  const fd = fs.openSync(log, 'w');
  const options = { env, cwd: app, stdio: ['ignore', fd, fd], timeout: 600_000 };
  const { status } = spawnSync(command, rest, options);
  fs.closeSync(fd);
  const output = fs.readFileSync(log, 'utf8');
  assert.equal(status, 0, `${args.join(' ')} failed:\n${output}`);
  return output;
}

/** One file at a time, since the test runner talks to its children through pipes. */
function runTests(path, wrapper) {
  const output = wine(['C:\\some-app.exe', '--test-reporter=spec', path], wrapper);
  console.log(`${path}\n${output.replace(/^﹣.*needs (a POSIX|Linux|root|the source).*\n/gm, '')}`);
}

function stopWine() {
  spawnSync('wineserver', ['-k'], { env });
  spawnSync('wineserver', ['-w'], { env });
}

function prepare() {
  stage(app, ['dist', 'prebuilds', 'test', 'node_modules']);
  wine(['winecfg', '-v', 'win10']);
  fs.mkdirSync(join(prefix, 'dosdevices/unc/server/share'), { recursive: true });
  for (const name of ['root', 'outside'])
    fs.mkdirSync(join(drive, 'junction', name), { recursive: true });
  fs.symlinkSync('../outside', join(drive, 'junction/root/junction'));
  fs.writeFileSync(join(drive, 'unreadable'), '', { mode: 0 });
  // Wine reads a drive's kind from the device named "f::", and only when it starts.
  execFileSync('mkfs.vfat', ['-F', '32', '-C', join(work, 'fat.img'), '40000']);
  fs.symlinkSync(join(work, 'fat.img'), join(prefix, 'dosdevices/f::'));
  fs.mkdirSync(join(work, 'fat'));
  fs.symlinkSync(join(work, 'fat'), join(prefix, 'dosdevices/f:'));
  stopWine();
  // Every test runs in a host that is not named node.exe, as Electron is not.
  fs.copyFileSync(needTool('node-win'), join(drive, 'some-app.exe'));
}

async function checkDescriptors() {
  const program = join(work, 'descriptor.exe');
  const sources = ['test/win32/descriptor.cc'].concat(
    ['win32', 'win32_acl', 'win32_open'].map((name) => `native/os/${name}.cc`),
  );
  const flags = ['-target', 'x86_64-windows-gnu', '-std=c++17', '-O2', '-ladvapi32', '-o', program];
  execFileSync(findZig(), ['c++', ...sources, ...flags], { cwd: ROOT, stdio: 'inherit' });
  const [user, ...built] = wine([program]).trim().split(/\s+/).slice(-3);
  const { parseDescriptor } = await source('rules/windows-descriptor');
  const entries = [user, 'S-1-5-18', 'S-1-5-32-544'].map((principal) => ({
    principal,
    allows: true,
    inheritOnly: false,
    rights: 0x1f01ff,
  }));
  for (const hex of built) {
    assert.deepEqual(parseDescriptor(Buffer.from(hex, 'hex').toString('latin1')).entries, entries);
  }
  console.log('Security descriptors are built and read correctly.');
}

process.chdir(ROOT);
process.umask(0o022);
try {
  prepare();
  for (const path of testFiles('win32')) if (path !== DENIAL) runTests(path);
  await checkDescriptors();
  stopWine();
  runTests(DENIAL, POWERLESS);
} finally {
  stopWine();
  fs.rmSync(work, { recursive: true, force: true });
}
