import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join, resolve } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { chmodTree } from 'posix-perms';
import { alternating, command, interleave, onTree, plant, table } from './measure.mjs';

const CHMOD = [process.execPath, resolve('dist/cli.js'), 'chmod'];

async function exclusions(root, files, count, rounds) {
  const mode = alternating();
  const walk = (exclude) => () => chmodTree(root, mode(), { exclude });
  const list = (format) => Array.from({ length: count }, (_, at) => format(at));
  const contenders = {
    'one pattern': walk(['*.key']),
    // These begin as the tree's names do, so that none can be dismissed by its first letter.
    [`${count} names`]: walk(list((at) => `file-${at}.key`)),
    [`${count} patterns with a wildcard`]: walk(list((at) => (at % 2 ? `*.e${at}` : `p${at}-*`))),
  };
  table(`A walk of ${files} files with exclusions`, await onTree(root, contenders, rounds), 'ms', {
    [`${count} names`]: 2,
  });
}

async function globs(root, files, rounds) {
  const mode = alternating();
  const glob = (ending) => () => command(...CHMOD, '--glob', mode(), `${root}/**/${ending}`);
  const eight = '*.{js,mjs,cjs,ts,json,md,css,html}';
  const contenders = {
    '*.js': glob('*.js'),
    [eight]: glob(eight),
    '*.{js,e{1..999}}': glob('*.{js,e{1..999}}'),
  };
  table(`--glob 't/**/...' on ${files} files`, await onTree(root, contenders, rounds), 'ms', {
    [eight]: 1.3,
  });
}

async function interruptGlob(root) {
  const [node, ...words] = [...CHMOD, '--glob', '--dry-run', 'u+r', `${root}/**/*.{js,ts}`];
  const child = spawn(node, words, { stdio: ['ignore', 'ignore', 'pipe'] });
  const [exit, said] = [once(child, 'exit'), child.stderr.toArray()];
  await setTimeout(150); // Node has started by then, and the expansion has not finished.
  const start = performance.now();
  child.kill('SIGINT');
  const [, signal] = await exit;
  const ms = performance.now() - start;
  // After the expansion, the command would say how far it got.
  if (signal !== 'SIGINT' || (await said).length > 0) throw new Error('Ctrl-C came too late');
  return { ms };
}

export async function patterns(folder) {
  const [small, large] = [join(folder, 'small'), join(folder, 'large')];
  plant(small, 10, 50, 20);
  await exclusions(small, 10_000, 1000, 31);
  await globs(small, 10_000, 15);
  plant(large, 100, 50, 20);
  await exclusions(large, 100_000, 10_000, 9);
  await globs(large, 100_000, 5);
  const { stop } = await interleave({ stop: () => interruptGlob(large) }, 5);
  console.log(`\nFrom Ctrl-C to exit, while a glob expands: ${stop.toFixed(1)} ms (at most 200)`);
}
