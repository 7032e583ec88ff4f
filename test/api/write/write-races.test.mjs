// What `preserve` does when the old file is other than the write first saw it.

import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { writeFileExactSync } from 'posix-perms';
import { inChild } from '../../helpers/children.mjs';
import { file, modeOf, read, scratch } from '../../helpers/files.mjs';
import { needs } from '../../helpers/needs.mjs';
import { CAN_PAUSE, inPausedChild } from '../../helpers/pause.mjs';

const CONFIG = { inherit: true, preserve: true };

test("another user's file that appears during the write is preserved", {
  ...needs('root'),
  ...CAN_PAUSE,
}, (t) => {
  const path = join(scratch(t), 'f');
  const body = async ({ perms, fs, whilePaused }, path, options) => {
    const written = perms.writeFileExact(path, 'new', options);
    await whilePaused(() => {
      fs.writeFileSync(path, 'theirs', { mode: 0o600 });
      fs.chownSync(path, 4001, 5001);
    });
    await written;
  };
  inPausedChild(t, 'fsync', body, [path, CONFIG]);
  const { uid, gid } = fs.statSync(path);
  assert.deepEqual([uid, gid, modeOf(path), read(path)], [4001, 5001, 0o600, 'new']);
});

test(
  "the writer's own group can never read what is meant for another group",
  needs('root', 'strace', 'unsanitized'),
  (t) => {
    const [path, log] = [file(scratch(t), 'f', 0o640), join(scratch(t), 'log')];
    fs.chownSync(path, 4001, 5001);
    const body = ({ perms }, path) => {
      process.umask(0o027);
      perms.writeFileExactSync(path, 'x', { inherit: true, preserve: 'owner' });
    };
    inChild(body, [path], {
      wrapper: ['strace', '-y', '-o', log, '-etrace=openat,write,fchmod,fchown'],
    });
    const calls = read(log)
      .split('\n')
      .filter((line) => line.includes('.tmp'))
      .map((line) => /^\w+/.exec(line)[0] + (/ 0\d{3}(?=\))/.exec(line)?.[0] ?? ''));
    // The first file only finds out the mode, and is removed before any data is written.
    assert.deepEqual(calls, ['openat 0666', 'openat 0600', 'write', 'fchown', 'fchmod 0640']);
    assert.deepEqual([fs.statSync(path).gid, modeOf(path)], [5001, 0o640]);
  },
);

test(
  'preserve succeeds while another process deletes and creates the file',
  needs('posix'),
  async (t) => {
    const folder = scratch(t);
    const path = join(folder, 'f');
    const churn = `const fs = require('node:fs');
    process.stdout.write('started');
    for (;;) {
      fs.rmSync(process.argv[1], { force: true });
      fs.closeSync(fs.openSync(process.argv[1], 'a', 0o600));
    }`;
    const other = spawn(process.execPath, ['-e', churn, path]);
    try {
      await once(other.stdout, 'data');
      for (let round = 0; round < 300; round++)
        writeFileExactSync(path, 'new', { preserve: round % 2 ? true : 'owner', fsync: false });
    } finally {
      other.kill('SIGKILL');
      await once(other, 'exit');
    }
    assert.deepEqual(
      fs.readdirSync(folder).filter((name) => name !== 'f'),
      [],
    );
  },
);
