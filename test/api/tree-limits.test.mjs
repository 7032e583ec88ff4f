// Trees that are hostile, huge or the root directory.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { chmodTree } from 'posix-perms';
import {
  CLI,
  giveAway,
  inChild,
  kernelHelper,
  LOADER,
  MANIFEST,
  ROUTES,
  ulimit,
} from '../helpers/children.mjs';
import { directory, file, link, modeOf, plant, scratch, snapshot } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

const count = (root, ...tests) => execFileSync('find', [root, ...tests, '-printf', '.']).length;

for (const [route, env] of ROUTES) {
  test(
    `nothing outside changes while entries are swapped for links (${route})`,
    needs('linux', 'cc'),
    async (t) => {
      const folder = scratch(t);
      const [root, outside] = [directory(folder, 'root'), directory(folder, 'outside')];
      const secret = file(outside, 'f', 0o600);
      const pairs = [0, 1, 2].flatMap((at) => {
        file(directory(root, `d${at}`), 'f');
        return [
          file(root, `f${at}`),
          link(root, `lf${at}`, secret),
          join(root, `d${at}`),
          link(root, `ld${at}`, outside),
        ];
      });
      const ctimes = () =>
        [outside, secret].map((path) => fs.statSync(path, { bigint: true }).ctimeNs);
      const before = ctimes();
      const swapper = spawn(kernelHelper(folder), ['swap', ...pairs]);
      const body = ({ perms }, root) => {
        const seen = new Set();
        // A busy machine can hold the swapper up, so a swap gets two minutes to meet a walk.
        const awaitsSwap = () => seen.size < 2 && process.uptime() < 120;
        for (let round = 0; round < 3000 || awaitsSwap(); round++) {
          seen.add(perms.chmodTreeSync(root, round % 2 ? 0o777 : 0o770).skipped);
          if (round % 10 === 0) perms.makePrivateSync(root, { recursive: true });
        }
        return seen.size;
      };
      try {
        assert.ok(inChild(body, [root], { env }) > 1, 'no swap met a walk');
      } finally {
        swapper.kill();
      }
      assert.deepEqual(await once(swapper, 'exit'), [null, 'SIGTERM']);
      assert.deepEqual([ctimes(), modeOf(outside), modeOf(secret)], [before, 0o755, 0o600]);
    },
  );

  test(
    `depth 3,000 works with 64 descriptors, and none leaks (${route})`,
    needs('linux', 'user'),
    (t) => {
      const root = scratch(t);
      const dig = ({ fs }) => {
        for (let depth = 0; depth < 3000; depth++) {
          for (const name of ['before', 'down', 'side']) fs.mkdirSync(name);
          fs.writeFileSync('side/f', '');
          process.chdir('down');
        }
      };
      inChild(dig, [], { cwd: root });
      giveAway(root);
      const body = async ({ perms, attempt, descriptors }, root) => {
        const shut = await perms.chmodTree(root, 'a-rwx', { threads: 8 });
        const before = descriptors();
        let longest = 0;
        const onEntry = ({ path }) => {
          longest = Math.max(longest, path.length - root.length);
        };
        const opened = perms.chmodTreeSync(root, 0o700, { onEntry });
        const control = new AbortController();
        const stop = ({ path }) => path.length > 5000 && control.abort();
        const { name } = await attempt(() =>
          perms.chmodTree(root, 0o700, { signal: control.signal, onEntry: stop }),
        );
        return [shut.changed, opened.changed, longest, name, descriptors() - before];
      };
      const result = inChild(body, [root], { env, user: true, wrapper: ulimit('-n 64') });
      assert.deepEqual(result, [12_001, 12_001, 15_002, 'AbortError', 0]);
      assert.equal(count(root, '-perm', '700'), 12_001);
    },
  );
}

test('200,000 entries in one directory work', needs('linux'), async (t) => {
  const root = directory(scratch(t), 'root');
  // Hard links, which are far quicker to make than files.
  for (let at = 0; at < 200_000; at++) {
    if (at % 50 === 0) file(root, `f${at}`);
    else fs.linkSync(join(root, `f${at - (at % 50)}`), join(root, `f${at}`));
  }
  const summary = await chmodTree(root, 0o700);
  assert.deepEqual(summary, { visited: 200_001, changed: 4001, skipped: 0, failed: 0 });
  assert.equal(count(root, '-perm', '700'), 200_001);
});

test(
  'a walk of one large directory returns to the event loop on its way',
  needs('linux', 'strace', 'unsanitized'),
  (t) => {
    const root = directory(scratch(t), 'root');
    plant(root, 1, 400);
    // Each chmod takes at least 2 ms, so no machine is fast enough to make 40 in one slice of 50 ms.
    const slowly = ['-e', 'trace=fchmodat', '-e', 'inject=fchmodat:delay_enter=2000'];
    const body = async ({ perms }, root) => {
      const control = new AbortController();
      // onProgress is first called after the first slice, and the abort comes a turn later.
      const onProgress = () => new Promise(setImmediate).then(() => control.abort());
      const options = { threads: 1, signal: control.signal, onProgress };
      return (await perms.chmodTree(root, 0o700, options).catch((error) => error)).summary.changed;
    };
    const changed = inChild(body, [root], {
      wrapper: ['strace', '-fo', '/dev/null', ...slowly],
      env: { POSIX_PERMS_OPTIONAL_SYSCALLS: '0' },
    });
    assert.ok(changed > 0 && changed < 40, `${changed} entries changed in one slice`);
    assert.equal(count(root, '-perm', '700'), changed);
  },
);

test(
  'the root directory is guarded by identity, in a chroot',
  needs('mounts', 'chroot', 'unsanitized'),
  (t) => {
    const jail = scratch(t, 0o755);
    file(jail, 'marker');
    link(directory(jail, 'tree'), 'top', '/');
    // Whatever Node needs is bound read-only, so even a broken guard could change nothing outside.
    const needed = [
      '/usr',
      '/lib',
      '/lib64',
      join(process.execPath, '../..'),
      dirname(MANIFEST),
      dirname(LOADER),
    ];
    const mount = [...new Set(needed)]
      .filter((path) => fs.existsSync(path) && path !== '/')
      .map((path) => `mkdir -p "$1${path}"; mount --bind -o ro '${path}' "$1${path}"`)
      .join('; ');
    const body = async ({ perms, fs, attempt, require }, _jail, cli) => {
      if (!fs.existsSync('/marker')) throw new Error('Not in the chroot');
      const codes = [];
      for (const path of ['/', '//', '/tree/..', '/tree/top']) {
        codes.push((await attempt(() => perms.chmodTree(path, 0o700))).code);
      }
      codes.push((await attempt(() => perms.makePrivate('/', { recursive: true }))).code);
      const fix = await attempt(() => perms.mkdirExact('/tree/top', { existing: 'fix' }));
      if (!/^EPERM.*root directory/.test(fix?.message)) throw new Error('mkdirExact took the root');
      const inner = await perms
        .chmodTree('/tree', 0o700, { followSymlinks: 'always' })
        .catch((e) => e);
      const command = require('node:child_process').spawnSync(
        process.argv[0],
        [cli, 'chmod', '-R', '700', '/tree/..'],
        { stdio: ['inherit', 'pipe', 'pipe'] },
      );
      const guarded = fs.statSync('/marker').mode & 0o777;
      perms.chmodTreeSync('/', { files: 0o600 }, { preserveRoot: false, oneFileSystem: true });
      return [[...codes, inner.errors[0].code], command.status, String(command.stderr), guarded];
    };
    const [codes, status, stderr, guarded] = inChild(body, [jail, CLI], {
      mount: `${mount}; mkdir "$1/proc"; mount -t proc -o ro proc "$1/proc"`,
      wrapper: ['chroot', jail],
    });
    assert.deepEqual([codes, status, guarded], [Array(6).fill('ERR_PRESERVE_ROOT'), 1, 0o644]);
    assert.match(
      stderr,
      /^chmod: it is dangerous to operate recursively on '\/tree\/..' \(same as '\/'\)$/m,
    );
    assert.equal(snapshot(jail).marker, '600');
  },
);
