import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { chmod, chmodSync } from 'posix-perms';
import { asUser, giveAway, inChild, kernelHelper, NOBODY, ROUTES } from '../helpers/children.mjs';
import {
  directory,
  FORMS,
  file,
  link,
  modeOf,
  NOT_UTF8,
  scratch,
  stored,
  withUmask,
} from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';
import { WINDOWS } from '../helpers/windows.mjs';

for (const [form, api] of FORMS) {
  test(`chmod takes a string, bytes, a URL, a descriptor and a FileHandle (${form})`, async (t) => {
    const path = file(scratch(t), 'naïve 100% #1');
    const handle = await fs.promises.open(path);
    const padded = new TextEncoder().encode(`xx${path}yy`);
    for (const target of [
      path,
      Buffer.from(path),
      padded.subarray(2, -2),
      pathToFileURL(path),
      handle.fd,
      handle,
    ]) {
      fs.chmodSync(path, 0o644);
      assert.deepEqual(await api.chmod(target, 'u+x-w,o='), {
        before: stored(0o644),
        after: stored(0o540),
        changed: true,
      });
      assert.equal(modeOf(path), stored(0o540));
    }
    await handle.close();
    await assert.rejects(api.chmod(handle, 0o600), { code: 'EBADF', syscall: 'fchmod' });
    await assert.rejects(api.chmod(1_000_000, 0o600), { code: 'EBADF', syscall: 'fchmod' });
  });

  test(
    `chmod reaches a name that is not UTF-8, and reports one as bytes (${form})`,
    needs('linux'),
    async (t) => {
      const folder = scratch(t);
      const path = file(folder, NOT_UTF8);
      await api.chmod(path, 0o600);
      await api.chmod(new URL(`${pathToFileURL(folder)}/b%FF%fe`), 'g+r');
      assert.equal(modeOf(path), 0o640);
      fs.unlinkSync(path);
      await assert.rejects(api.chmod(path, 0o600), { path, message: /\/b'\$'\\377\\376'$/ });
    },
  );

  test(`a bad mode leaves the file untouched (${form})`, async (t) => {
    const path = file(scratch(t), 'f');
    for (const mode of ['789', 'u=gr', 'u+x,', '', 775, '-rw-r--r--']) {
      await assert.rejects(api.chmod(path, mode), { code: 'ERR_INVALID_MODE' });
    }
    assert.equal(modeOf(path), stored(0o644));
    assert.equal((await api.chmod(path, '775')).after, stored(0o775));
    assert.deepEqual(await api.chmod(path, 0o775), {
      before: stored(0o775),
      after: stored(0o775),
      changed: false,
    });
  });

  test(`system failures look like those of node:fs (${form})`, async (t) => {
    const folder = scratch(t);
    const paths = [
      '',
      join(folder, 'none'),
      join(file(folder, 'f'), 'x'),
      ...(WINDOWS ? [] : [link(folder, 'loop', 'loop')]), // There, node:fs follows no link.
    ];
    for (const path of [
      ...paths,
      join(folder, 'n'.repeat(300)),
      join(folder, 'a/'.repeat(5000), 'f'),
    ]) {
      const { code, errno, syscall, message } = await fs.promises
        .chmod(path, 0)
        .catch((error) => error);
      const ours = await api.chmod(path, 0).catch((error) => error);
      assert.deepEqual({ ...ours }, { code, errno, syscall, path });
      // A cause may follow, except for a file that is simply missing.
      assert.equal(
        path === paths[1] ? ours.message : ours.message.slice(0, message.length),
        message,
      );
    }
  });
}

test('a path of any length reaches the kernel whole', (t) => {
  const folder = directory(scratch(t), 'd'.repeat(100));
  for (let length = 0; length < 200; length++) {
    const path = file(folder, `${'n'.repeat(length)}😀`);
    chmodSync(path, `${'u+r,'.repeat(length)}go=,u-w`);
    assert.equal(modeOf(path), stored(0o400));
  }
});

test(
  'the umask is the option, or else the mask when the call is made',
  needs('posix'),
  async (t) => {
    const path = file(scratch(t), 'f');
    withUmask(t, 0o077);
    const pending = chmod(path, '+x');
    process.umask(0);
    assert.equal((await pending).after, 0o744);
    assert.equal(chmodSync(path, '+w', { umask: 0o002 }).after, 0o764);
  },
);

test(
  'many clauses make one chmod call, and skipUnchanged makes none',
  needs('linux', 'strace', 'unsanitized'),
  (t) => {
    const folder = scratch(t);
    const log = join(folder, 'log');
    const body = ({ perms }, path) => {
      perms.chmodSync(path, 'a+r,go-r,u+x');
      perms.chmodSync(path, 'u+x', { skipUnchanged: true });
      perms.chmodSync(path, 'u+x');
    };
    inChild(body, [file(folder, 'f', 0o600)], {
      wrapper: ['strace', '-o', log, '-e', 'trace=fchmodat'],
    });
    assert.deepEqual(
      fs
        .readFileSync(log, 'utf8')
        .match(/\d+\) += 0$/gm)
        .map((call) => call.slice(0, 4)),
      ['0700', '0700'],
    );
  },
);

test('a chmod that shuts the way to its own file still succeeds', needs('posix', 'user'), (t) => {
  const folder = scratch(t);
  giveAway(folder);
  const result = inChild(({ perms }) => perms.chmodSync('.', 0), [], { user: true, cwd: folder });
  assert.deepEqual([result.after, modeOf(folder)], [0, 0]);
});

for (const [route, env] of ROUTES) {
  test(
    `no-follow changes all but links, and never a link's target (${route})`,
    needs('linux', 'user'),
    async (t) => {
      const folder = scratch(t);
      // Or a failure before it is closed would hang the run.
      const server = createServer().unref();
      await new Promise((resolve) => server.listen(join(folder, 'socket'), resolve));
      execFileSync('mkfifo', [join(folder, 'fifo')]);
      const kept = [file(folder, 'target'), directory(folder, 'target-dir')];
      const plain = [
        file(folder, 'f', 0),
        `${directory(folder, 'd', 0)}/`,
        join(folder, 'socket'),
        join(folder, 'fifo'),
      ];
      const links = [
        link(folder, 'l', 'target'),
        `${link(folder, 'ld', 'target-dir')}//`,
        link(folder, 'no', 'none'),
      ];
      giveAway(folder);
      const body = ({ perms, attempt }, paths) =>
        Promise.all(
          paths.map((path) =>
            attempt(() => perms.chmod(path, 0o777, { followSymlinks: false, skipUnchanged: true })),
          ),
        );
      const results = inChild(body, [[...plain, ...links, `${kept[0]}/`]], { env, user: true });
      const modes = plain.map(modeOf);
      server.close();
      assert.deepEqual(modes, Array(4).fill(0o777));
      assert.deepEqual(
        results.slice(4).map(({ code }) => code),
        ['ENOTSUP', 'ENOTSUP', 'ENOTSUP', 'ENOTDIR'],
      );
      assert.match(results[4].message, /it is a symbolic link/);
      assert.deepEqual(kept.map(modeOf), [0o644, 0o755]);
    },
  );

  test(`chmod keeps the process's fcntl locks (${route})`, needs('linux', 'cc'), (t) => {
    const folder = scratch(t);
    const path = file(folder, 'db');
    const body = ({ perms, fs }, path, folder) => {
      const locked = () =>
        fs.readFileSync('/proc/locks', 'utf8').includes(`:${fs.statSync(path).ino} `);
      perms.chmodSync(path, 0o640, { followSymlinks: false });
      perms.makePrivateSync(folder, { recursive: true });
      const kept = locked();
      fs.readFileSync(path);
      return [kept, locked()];
    };
    assert.deepEqual(
      inChild(body, [path, folder], { env, wrapper: [kernelHelper(folder), 'lock', path] }),
      [true, false],
    );
  });
}

test('set-group-id that the kernel drops is ERR_MODE_NOT_APPLIED', needs('linux', 'root'), (t) => {
  const path = file(scratch(t, 0o755), 'f');
  fs.chownSync(path, NOBODY, 0);
  chmodSync(path, 0o644);
  asUser({ uid: NOBODY }, () => {
    assert.throws(() => chmodSync(path, '2775'), {
      code: 'ERR_MODE_NOT_APPLIED',
      requested: 0o2775,
      actual: 0o775,
      path,
      message: /in the file's group/,
    });
    assert.equal(chmodSync(path, '2775', { verify: false }).after, 0o2775);
  });
});

test("skipUnchanged succeeds on another user's file, where the call fails", needs('root'), (t) => {
  const path = file(scratch(t, 0o755), 'f');
  chmodSync(path, 0o644);
  asUser({ uid: NOBODY }, () => {
    assert.equal(chmodSync(path, 0o644, { skipUnchanged: true }).changed, false);
    assert.throws(() => chmodSync(path, 0o644), { code: 'EPERM' });
  });
});
