import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import * as perms from 'posix-perms';
import shell from 'shelljs';
import writeFileAtomic from 'write-file-atomic';
import { command, onTree, perCall, plant, table } from './measure.mjs';

export async function files(folder) {
  const path = join(folder, 'file');
  fs.writeFileSync(path, '');
  const byHand = {
    'fs.statSync, fs.chmodSync': () => fs.chmodSync(path, fs.statSync(path).mode | 0o100),
  };

  const sync = await perCall(
    {
      ...byHand,
      chmodSync: () => perms.chmodSync(path, 'u+x'),
      'chmodSync, verify: false': () => perms.chmodSync(path, 'u+x', { verify: false }),
      'fs.chmodSync alone': () => fs.chmodSync(path, 0o744),
    },
    { count: 5000, rounds: 61 },
  );
  const others = await perCall(
    {
      shelljs: () => shell.chmod('u+x', path),
      'spawned chmod': () => execFileSync('chmod', ['u+x', path]),
    },
    { count: 50, rounds: 9 },
  );
  table("One file, 'u+x'", { ...sync, ...others }, 'µs', {
    chmodSync: 1.15,
    'chmodSync, verify: false': 0.85,
  });

  const promised = {
    'fs.promises.stat, chmod': async () =>
      fs.promises.chmod(path, (await fs.promises.stat(path)).mode | 0o100),
    chmod: () => perms.chmod(path, 'u+x'),
  };
  table(
    "One file, 'u+x', awaited",
    await perCall(promised, { count: 1000, rounds: 61, awaited: true }),
    'µs',
    { chmod: 0.6 },
  );

  const before = process.cwd();
  process.chdir(folder);
  const relative = {
    'fs.promises.stat, chmod': async () =>
      fs.promises.chmod('file', (await fs.promises.stat('file')).mode | 0o100),
    chmod: () => perms.chmod('file', 'u+x'),
  };
  table(
    "One file by a relative path, 'u+x', awaited",
    await perCall(relative, { count: 1000, rounds: 61, awaited: true }),
    'µs',
    { chmod: 0.7 },
  );
  process.chdir(before);

  const letters = (bits) => [...'rwx'].filter((_, at) => bits & (4 >> at)).join('');
  const modes = Array.from(
    { length: 5000 },
    (_, n) =>
      `u=${letters(n)},g=${letters(n >> 3)},o=${letters(n >> 6)},${'ugoa'[(n >> 9) & 3]}+${'rwx'[n >> 11]}`,
  );
  if (new Set(modes).size !== 5000) throw new Error('The modes are not distinct');
  let next = 0;
  const strings = {
    'one string repeated': () => perms.chmodSync(path, modes[2500]),
    '5,000 distinct strings': () => perms.chmodSync(path, modes[next++ % 5000]),
  };
  table('Mode strings', await perCall(strings, { count: 5000 }), 'µs', {
    '5,000 distinct strings': 2,
  });
}

export async function ownerOnly(folder) {
  const path = join(folder, 'token');
  const data = 'x'.repeat(1024);
  const options = { mode: 0o600, fsync: false };
  const preserving = { ...options, preserve: true };
  const sync = {
    'write-file-atomic': () => writeFileAtomic.sync(path, data, { ...options }),
    ours: () => perms.writeFileExactSync(path, data, options),
    'ours, preserve': () => perms.writeFileExactSync(path, data, preserving),
  };
  table('writeFileExactSync, 1 KB, no fsync', await perCall(sync, { count: 200 }), 'µs', {
    ours: 1,
    'ours, preserve': 1,
  });
  const promised = {
    'write-file-atomic': () => writeFileAtomic(path, data, { ...options }),
    ours: () => perms.writeFileExact(path, data, options),
    'ours, preserve': () => perms.writeFileExact(path, data, preserving),
  };
  table(
    'writeFileExact, 1 KB, no fsync',
    await perCall(promised, { count: 200, awaited: true }),
    'µs',
    { ours: 1, 'ours, preserve': 1 },
  );

  const root = join(folder, 'tree');
  const entries = plant(root, 100, 50, 19);
  const audits = {
    'find -perm /077': () => command('find', root, '-perm', '/077'),
    auditPrivate: () => perms.auditPrivate(root, { recursive: true }),
  };
  table(`Audit of ${entries} entries, all open`, await onTree(root, audits), 'ms', {
    auditPrivate: 1.5,
  });
  perms.makePrivateSync(root, { recursive: true });
  table(`Audit of ${entries} entries, all private`, await onTree(root, audits), 'ms', {
    auditPrivate: 1.5,
  });
}
