import fs from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { chmodr } from 'chmodr';
import { chmodTree, chmodTreeSync } from 'posix-perms';
import shell from 'shelljs';
import { kernelHelper } from '../test/helpers/children.mjs';
import {
  alternating,
  command,
  commandWithOperands,
  inFreshProcess,
  interleave,
  onTree,
  plant,
  table,
} from './measure.mjs';

async function timedWalk(perms, root, mode, options) {
  await perms.chmodTree(root, mode, { maxDepth: 0, dryRun: true });
  const before = process.memoryUsage.rss();
  const start = performance.now();
  await perms.chmodTree(root, mode, options);
  const ms = performance.now() - start;
  // Not resourceUsage(), whose peak is inherited from the parent.
  const [, peak] = /VmHWM:\s*(\d+)/.exec(
    require('node:fs').readFileSync('/proc/self/status', 'utf8'),
  );
  return { ms, extra: peak * 1024 - before };
}

export async function operands(folder) {
  const root = join(folder, 'tree');
  plant(root, 50, 50, 20);
  const names = fs.readdirSync(root, { recursive: true }).filter((name) => name.endsWith('.js'));
  const list = join(folder, 'list');
  fs.writeFileSync(list, names.sort().join('\n'));
  const mode = alternating();
  const ours = [process.execPath, resolve('dist/cli.js'), 'chmod'];
  const contenders = {
    'GNU chmod': () => commandWithOperands(root, list, 'chmod', mode()),
    'the command, with start-up': () => commandWithOperands(root, list, ...ours, mode()),
    'the same with -R': () => commandWithOperands(root, list, ...ours, '-R', mode()),
    'the same with -h': () => commandWithOperands(root, list, ...ours, '-h', mode()),
  };
  table(`${names.length} operands, all change`, await onTree(root, contenders), 'ms', {
    'the command, with start-up': 1.6,
  });

  const folders = [...new Set(names.map(dirname))];
  fs.writeFileSync(list, folders.join('\n'));
  const recursive = {
    'GNU chmod -R': () => commandWithOperands(root, list, 'chmod', '-R', mode()),
    'the command, with start-up': () => commandWithOperands(root, list, ...ours, '-R', mode()),
  };
  table(`${folders.length} directories as operands`, await onTree(root, recursive, 15), 'ms', {
    'the command, with start-up': 1.5,
  });
}

/** Nested `depth` deep, which takes relative names once the path has grown too long. */
function dig(_perms, root, depth) {
  process.chdir(root);
  for (let level = 0; level < depth; level++) {
    require('node:fs').mkdirSync('d');
    process.chdir('d');
  }
  return depth;
}

const FOLLOWING = { followSymlinks: 'always' };

export async function deep(folder) {
  const contenders = {};
  for (const depth of [5000, 50_000]) {
    const root = join(folder, `${depth}`);
    fs.mkdirSync(root);
    inFreshProcess(dig, [root, depth]);
    contenders[`${depth} levels`] = () => chmodTree(root, 'u+r', FOLLOWING);
  }
  table("A chain of directories, followSymlinks: 'always'", await onTree(folder, contenders), 'ms');
  const { extra } = inFreshProcess(timedWalk, [join(folder, '50000'), 'u+r', FOLLOWING]);
  console.log(`  Extra memory at 50000 levels: ${(extra / 1e6).toFixed(1)} MB`);
}

const basics = (root, mode) => ({
  'GNU chmod -R': () => command('chmod', '-R', mode(), root),
  chmodTree: () => chmodTree(root, mode()),
});

export async function trees(folder) {
  const root = join(folder, 'tree');
  const entries = plant(root, 100, 50, 19);
  const underFilter = [kernelHelper(folder), 'filter', 'eperm', '1000'];
  const all = (mode) => ({
    ...basics(root, mode),
    'chmodTree, one thread': () => chmodTree(root, mode(), { threads: 1 }),
    'chmodTree, no fchmodat2': () =>
      inFreshProcess(timedWalk, [root, mode()], { env: { POSIX_PERMS_OPTIONAL_SYSCALLS: '0' } }),
    'chmodTree, in a container': () =>
      inFreshProcess(timedWalk, [root, mode()], { wrapper: underFilter }),
    'the command, with start-up': () =>
      command(process.execPath, 'dist/cli.js', 'chmod', '-R', mode(), root),
  });
  // One walk differs from the next by more than these differ from their limits, so more rounds.
  table(`${entries} entries, all change`, await onTree(root, all(alternating()), 31), 'ms', {
    chmodTree: 0.55,
    'chmodTree, one thread': 1,
    'chmodTree, no fchmodat2': 0.9,
    'chmodTree, in a container': 1,
  });
  const same = () => '755';
  table(`${entries} entries, all right already`, await onTree(root, all(same)), 'ms', {
    chmodTree: 0.3,
    'chmodTree, no fchmodat2': 0.3,
  });
  const other = alternating();
  const packages = {
    ...basics(root, other),
    chmodr: () => chmodr(root, Number.parseInt(other(), 8)),
    shelljs: () => shell.chmod('-R', other(), root),
  };
  table(`${entries} entries, all change, other packages`, await onTree(root, packages), 'ms');

  const flat = join(folder, 'flat');
  plant(flat, 1, 1, 100_000);
  table(
    '100000 files in one directory, all change',
    await onTree(flat, basics(flat, alternating())),
    'ms',
  );

  const small = join(folder, 'small');
  plant(small, 1, 2, 3);
  const mode = alternating();
  const calls = { ...basics(small, mode), chmodTreeSync: () => chmodTreeSync(small, mode()) };
  table('10 entries, all change', await interleave(calls, 101), 'ms');

  const stop = async () => {
    // Just after a slice has begun, which is the worst moment.
    const control = new AbortController();
    const walk = chmodTree(root, 'u+r', { skipUnchanged: false, signal: control.signal }).catch(
      () => {},
    );
    await new Promise((resolve) => setTimeout(resolve, 55));
    const start = performance.now();
    control.abort();
    await walk;
    return { ms: performance.now() - start };
  };
  console.log(`\nFrom abort to rejection: ${(await interleave({ stop }, 9)).stop.toFixed(1)} ms`);
}

export async function million(folder) {
  let extra = 0;
  const contenders = {};
  for (const outer of [100, 1000]) {
    const root = join(folder, `${outer}`);
    const entries = plant(root, outer, 50, 19);
    const mode = alternating();
    contenders[`${entries} entries`] = () => {
      const result = inFreshProcess(timedWalk, [root, mode()]);
      extra = Math.max(extra, result.extra);
      return { ms: (result.ms * 1000) / entries };
    };
  }
  table('Time for each entry, all change', await onTree(folder, contenders), 'µs', {
    '1001001 entries': 1.3,
  });
  console.log(`  Most extra memory: ${(extra / 1e6).toFixed(1)} MB (at most 50)`);
}
