import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { test } from 'node:test';
import { auditPrivateSync, openExact, openExactSync } from 'posix-perms';
import {
  asUser,
  giveAway,
  inChild,
  kernelHelper,
  NOBODY,
  NODE,
  program,
} from '../helpers/children.mjs';
import {
  extendedAcl,
  FORMS,
  file,
  link,
  modeOf,
  read,
  scratch,
  setfacl,
  snapshot,
  stored,
  withUmask,
} from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

const descriptorOf = (opened) => opened.fd ?? opened;
const close = (opened) => (opened.close ? opened.close() : fs.closeSync(opened));

async function put(opening, text) {
  const opened = await opening;
  fs.writeSync(descriptorOf(opened), text);
  await close(opened);
}

for (const [form, api] of FORMS) {
  test(`openExact's flags mean what they do in node:fs (${form})`, async (t) => {
    const folder = scratch(t);
    const outcome = async (open, path) => {
      try {
        const opened = await open(path);
        fs.writeSync(descriptorOf(opened), 'new');
        const readable = await new Promise((resolve) => {
          fs.read(descriptorOf(opened), Buffer.alloc(1), 0, 1, 0, (error) => resolve(!error));
        });
        await close(opened);
        return [read(path), readable];
      } catch ({ code }) {
        return [read(path), code];
      }
    };
    for (const flags of ['w', 'wx', 'a', 'ax', 'w+', 'wx+', 'a+', 'ax+']) {
      for (const exists of [false, true]) {
        const [ours, theirs] = ['ours', 'node'].map((name) =>
          join(folder, `${name}${flags}${exists}`),
        );
        for (const path of exists ? [ours, theirs] : []) fs.writeFileSync(path, 'older');
        assert.deepEqual(
          await outcome((path) => api.openExact(path, flags), ours),
          await outcome((path) => fs.openSync(path, flags), theirs),
          ours,
        );
        if (!exists || !flags.includes('x')) assert.deepEqual(auditPrivateSync(ours).findings, []);
      }
    }
  });

  test(`openExact gives the mode, whatever the umask or the old file (${form})`, async (t) => {
    const folder = scratch(t);
    const old = file(folder, 'old', 0o666, 'older');
    const { ino } = fs.statSync(old);
    withUmask(t, process.platform === 'win32' ? 0 : 0o277);
    for (const [path, mode] of [
      [join(folder, 'a'), 0o664],
      [join(folder, 'b'), 0o400],
      [old, 0o640],
      [old, 0o400],
    ]) {
      await put(api.openExact(path, 'w', { mode }), 'new');
      assert.deepEqual([modeOf(path), read(path)], [stored(mode), 'new']);
    }
    assert.equal(fs.statSync(old).ino, ino);
  });

  test(
    `openExact opens nothing but a file, and never waits for a FIFO (${form})`,
    needs('posix'),
    async (t) => {
      const folder = scratch(t);
      const target = file(folder, 'target', 0o644, 'old');
      execFileSync('mkfifo', [join(folder, 'fifo')]);
      const [toFile, dangling] = [link(folder, 'l', 'target'), link(folder, 'dangling', 'made')];
      const before = snapshot(folder);
      for (const [path, code, followSymlinks] of [
        [toFile, 'ELOOP'],
        [dangling, 'ELOOP'],
        [folder, 'EISDIR'],
        [join(folder, 'fifo'), 'ERR_NOT_REGULAR_FILE'],
        [link(folder, 'lf', 'fifo'), 'ERR_NOT_REGULAR_FILE', true],
        [join(folder, 'no/f'), 'ENOENT'],
      ]) {
        await assert.rejects(api.openExact(path, 'w', { followSymlinks }), { code }, path);
      }
      assert.deepEqual([snapshot(folder), read(target)], [before, 'old']);
      for (const path of [toFile, dangling])
        await put(api.openExact(path, 'a', { followSymlinks: true }), '+');
      assert.deepEqual(
        [snapshot(folder), read(target)],
        [{ ...before, target: '600', made: '600' }, 'old+'],
      );
    },
  );
}

test("openExact gives node:fs's own handle, so a stream works", async (t) => {
  const path = join(scratch(t), 'log');
  await pipeline(['a', 'b'], (await openExact(path, 'wx')).createWriteStream());
  assert.equal(read(path), 'ab');
});

test('appenders that race to create a file all get it', async (t) => {
  const folder = scratch(t);
  for (let round = 0; round < 30; round++) {
    const path = join(folder, `${round}`);
    await Promise.all([...'abcd'].map(() => put(openExact(path, 'a'), 'x')));
    assert.equal(read(path), 'xxxx');
  }
});

test(
  'an ordinary user can write through a new file that is read-only or set-id',
  needs('posix', 'user'),
  (t) => {
    const folder = scratch(t);
    file(folder, 'set-id', 0o644, 'old');
    giveAway(folder);
    const body = ({ perms, fs }, folder) => {
      process.umask(0o777);
      fs.writeSync(perms.openExactSync(`${folder}/f`, 'w', { mode: 0o400 }), 'new');
      perms.openExactSync(`${folder}/set-id`, 'w', { mode: 0o4700 });
    };
    inChild(body, [folder], { user: true });
    assert.deepEqual(
      [snapshot(folder), read(join(folder, 'f'))],
      [{ f: '400', 'set-id': '4700' }, 'new'],
    );
  },
);

test("another user's file is refused, and keeps its content", needs('root'), (t) => {
  const path = file(scratch(t, 0o755), 'f', 0o666, 'old');
  fs.chownSync(path, 4321, 4321);
  assert.throws(() => openExactSync(path, 'w'), { code: 'EPERM', path, message: /user 4321/ });
  asUser({ uid: NOBODY }, () => {
    for (const mode of [0o600, 0o644])
      assert.throws(() => openExactSync(path, 'w', { mode }), { code: 'EPERM' });
    fs.closeSync(openExactSync(path, 'a', { mode: '666' }));
  });
  assert.deepEqual([modeOf(path), read(path)], [0o666, 'old']);
});

test(
  'a second user never reads what openExact wrote, by an inherited entry or by racing',
  needs('root', 'setfacl'),
  async (t) => {
    const folder = scratch(t, 0o755);
    setfacl('-d', '-m', `u:${NOBODY}:rwx,o::rwx`, folder);
    // Keeps every file that it can open, and reads them all once the last has appeared.
    const spy = ({ fs }, folder, uid) => {
      process.setgroups([]);
      process.setgid(uid);
      process.setuid(uid);
      fs.writeSync(1, ' ');
      const caught = new Map();
      for (let at = 0; !caught.has('control'); ) {
        for (const name of [`${at}`, 'control']) {
          try {
            caught.set(name, fs.openSync(`${folder}/${name}`));
            at++;
          } catch ({ code }) {
            if (code === 'EACCES' && fs.existsSync(`${folder}/${at + 1}`)) at++;
          }
        }
      }
      fs.writeSync(1, [...caught.keys()].join());
    };
    const child = spawn(NODE[0], [...NODE.slice(1), '-e', program(spy, [folder, NOBODY])]);
    t.after(() => child.kill());
    await once(child.stdout, 'readable');
    for (let at = 0; at < 2000; at++)
      await put(openExact(join(folder, `${at}`), 'wx', { mode: 0o640 }), 'secret');
    fs.writeFileSync(join(folder, 'control'), 'exposed', { mode: 0o640 });
    assert.equal((await child.stdout.toArray()).join(''), ' control');
    assert.equal(extendedAcl(join(folder, '0')), '');
  },
);

test(
  'an existing file is shut, stripped and given its mode before it is truncated',
  needs('linux', 'strace', 'setfacl', 'unsanitized'),
  (t) => {
    const folder = scratch(t);
    const [path, log] = [file(folder, 'f', 0o600, 'old'), join(folder, 'log')];
    setfacl('-m', 'u:4321:rw', path);
    const wrapper = ['strace', '-o', log, '-e', 'trace=fchmod,fremovexattr,ftruncate'];
    inChild(({ perms }, path) => perms.openExactSync(path, 'w', { mode: 0o640 }), [path], {
      wrapper,
    });
    assert.deepEqual(
      read(log)
        .match(/^f.*\)/gm)
        .map((call) => call.replace(/\(\d+, /, '(')),
      ['fchmod(0600)', 'fremovexattr("system.posix_acl_access")', 'fchmod(0640)', 'ftruncate(0)'],
    );
  },
);

for (const [form, api] of FORMS) {
  test(
    `openExact waits for a lease to be given up, as fs.open does (${form})`,
    needs('linux', 'cc'),
    async (t) => {
      const folder = scratch(t);
      const path = file(folder, 'f', 0o600);
      const holder = spawn(kernelHelper(folder), ['lease', path]);
      t.after(() => holder.kill());
      const exited = once(holder, 'exit');
      await once(holder.stdout, 'data');
      await put(api.openExact(path, 'w'), 'new');
      assert.deepEqual([read(path), await exited], ['new', [null, 'SIGIO']]);
    },
  );
}
