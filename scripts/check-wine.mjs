// Runs the Windows binary and its tests under Wine. Needs root, strace, Wine's preloader and the
// win32 prebuild. Arguments narrow it to the test files named.
import assert from 'node:assert/strict';
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { buildSync } from 'esbuild';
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
  POSIX_PERMS_ROUNDS: process.env.POSIX_PERMS_ROUNDS ?? '10', // Each starts a process, which is slow.
  WINEDLLOVERRIDES: 'mscoree,mshtml,winemenubuilder.exe=',
  POSIX_PERMS_TEST_SHARE: '\\\\server\\share',
  POSIX_PERMS_TEST_JUNCTION: 'C:\\junction',
  POSIX_PERMS_TEST_FAT: 'F:\\',
  POSIX_PERMS_TEST_UNREADABLE: 'C:\\unreadable',
  POSIX_PERMS_TEST_MODEL: 'C:\\surroundings.node',
};
// Root's capabilities let Wine open any file, so the test of a denial runs without them. The other
// tests keep them, because Wine needs them to change the attributes of a read-only file.
const DENIAL = 'test/win32/denial.test.mjs';
const POWERLESS = ['setpriv', '--bounding-set=-all', '--inh-caps=-all'];
// wineserver makes the rename calls, so strace injects EXDEV into that process.
const CROSS_DEVICE = 'test/win32/cross-device.test.mjs';
const NO_RENAMES = [
  'strace',
  '-o',
  '/dev/null',
  '-e',
  'trace=/^rename',
  '-e',
  'inject=/^rename:error=EXDEV',
];

let logs = 0;

/** Runs a program. Its output goes to a file, because Node under Wine cannot write to a pipe. */
async function wine(args, wrapper = []) {
  const [command, ...rest] = [...wrapper, 'wine', ...args];
  const log = join(work, `log${logs++}`);
  const fd = fs.openSync(log, 'w');
  const options = { env, cwd: app, stdio: ['ignore', fd, fd], timeout: 600_000 };
  const [status] = await once(spawn(command, rest, options), 'exit');
  fs.closeSync(fd);
  return { status, output: fs.readFileSync(log, 'utf8') };
}

async function succeeding(args) {
  const { status, output } = await wine(args);
  assert.equal(status, 0, `${args.join(' ')} failed:\n${output}`);
  return output;
}

const totals = { pass: 0, skipped: 0 };
/** The report of each file that failed. These are printed last, where a reader looks first. */
const failed = new Map();

async function runTests(path, wrapper) {
  const tap = `tap${logs}`;
  const reporters = ['spec', 'stdout', 'tap', tap].map(
    (value, at) => `--test-reporter${at % 2 ? '-destination' : ''}=${value}`,
  );
  const { status, output } = await wine(['C:\\some-app.exe', ...reporters, path], wrapper);
  const summary = fs.existsSync(join(app, tap)) ? fs.readFileSync(join(app, tap), 'utf8') : '';
  const count = (name) => Number(new RegExp(`^# ${name} (\\d+)`, 'm').exec(summary)?.[1] ?? 0);
  for (const name in totals) totals[name] += count(name);
  // If a file in test/win32 skips all its tests, this script has failed to set up what they need.
  const isIdle = count('pass') === 0;
  const report = `${path}\n${output.replace(/^(ℹ|﹣.*needs (a POSIX|Linux|root)).*\n/gm, '')}`;
  if (status !== 0 || (isIdle && path.startsWith('test/win32/'))) failed.set(path, report);
  else if (!isIdle) console.log(report);
}

function stopWine() {
  spawnSync('wineserver', ['-k'], { env });
  spawnSync('wineserver', ['-w'], { env });
}

/** Starts a wineserver that outlives each program, so that Wine starts only once. */
async function startWine(wrapper = []) {
  stopWine();
  const [command, ...rest] = [...wrapper, 'wineserver', '--foreground', '--persistent'];
  spawn(command, rest, { env, stdio: 'ignore' });
  // Signal 0 only checks that the server is running.
  for (let tries = 0; spawnSync('wineserver', ['-k0'], { env }).status !== 0; tries++) {
    assert.ok(tries < 300, `${command} did not start`);
    await sleep(100);
  }
}

/** Uses the same flags as the prebuilds, so that zig can reuse the C++ library that it has built. */
function compile(output, ...rest) {
  const flags = ['-target', 'x86_64-windows-gnu', '-std=c++17', '-s', '-O2', '-o', output];
  execFileSync(findZig(), ['c++', ...rest, ...flags], { cwd: ROOT, stdio: 'inherit' });
}

/** Bundles what the tests import from src/. They cannot, as esbuild's binary is for Linux. */
function stageSources(paths) {
  const names = paths.flatMap((path) =>
    [...fs.readFileSync(path, 'utf8').matchAll(/\bsource\('(.*?)'\)/g)].map(([, name]) => name),
  );
  buildSync({
    entryPoints: [...new Set(names)].map((name) => ({ in: `src/${name}.ts`, out: name })),
    outdir: join(app, 'src'),
    outExtension: { '.js': '.mjs' },
    bundle: true,
    platform: 'node',
    format: 'esm',
  });
  const helper = "export const source = (name) => import('../../src/' + name + '.mjs');";
  fs.writeFileSync(join(app, 'test/helpers/source.mjs'), helper);
}

async function prepare() {
  stage(app, ['dist', 'native', 'prebuilds/win32-x64', 'test']);
  stageSources(testFiles('win32'));
  fs.symlinkSync(join(ROOT, 'node_modules'), join(app, 'node_modules'));
  await succeeding(['winecfg', '-v', 'win10']);
  compile(join(drive, 'surroundings.node'), 'test/win32/surroundings.cc', '-shared', '-lntdll');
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
  // Node is renamed, because the addon must load in Electron, which is not named node.exe.
  fs.copyFileSync(needTool('node-win'), join(drive, 'some-app.exe'));
}

async function checkDescriptors() {
  const program = join(work, 'descriptor.exe');
  const sources = ['', '_acl', '_errors', '_identity', '_open', '_paths'].map(
    (name) => `native/os/win32${name}.cc`,
  );
  compile(program, 'test/win32/descriptor.cc', ...sources, '-ladvapi32');
  const [user, ...built] = (await succeeding([program])).trim().split(/\s+/).slice(-3);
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
const named = process.argv.slice(2);
const files = named.length > 0 ? named : testFiles('win32');
try {
  await prepare();
  await startWine();
  const queue = files.filter((path) => path !== DENIAL && path !== CROSS_DEVICE);
  const worker = async () => {
    while (queue.length > 0) await runTests(queue.shift());
  };
  await Promise.all([worker(), worker()]);
  if (named.length === 0) await checkDescriptors();
  if (files.includes(CROSS_DEVICE)) {
    await startWine(NO_RENAMES);
    await runTests(CROSS_DEVICE, ['env', 'POSIX_PERMS_TEST_EXDEV=1']);
  }
  stopWine();
  if (files.includes(DENIAL)) await runTests(DENIAL, POWERLESS);
  console.log(`Under Wine, ${totals.pass} tests passed and ${totals.skipped} were skipped.`);
  assert.deepEqual([...failed.keys()], [], 'These files failed, or ran nothing');
  assert.ok(totals.pass > 0, 'No test ran');
} finally {
  for (const report of failed.values()) console.log(report);
  stopWine();
  fs.rmSync(work, { recursive: true, force: true });
}
