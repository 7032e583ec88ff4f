import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { canReadSync, readPrivateSync, writeFileExactSync } from 'posix-perms';
import {
  asUser,
  inChild,
  MANIFEST,
  NOBODY,
  PERMISSION_FLAG,
  preloadLibrary,
} from '../helpers/children.mjs';
import { directory, FORMS, file, link, scratch, setfacl } from '../helpers/files.mjs';
import { ALICE_ID, inNamespace, needsNamespaces } from '../helpers/namespaces.mjs';
import { needs } from '../helpers/needs.mjs';

const refusal =
  (...codes) =>
  (error) => {
    assert.deepEqual(
      [error.code, error.findings?.map(({ code }) => code)],
      ['ERR_NOT_PRIVATE', codes],
    );
    return true;
  };

for (const [form, api] of FORMS) {
  test(`readPrivate reads what writeFileExact has saved (${form})`, async (t) => {
    const folder = join(scratch(t), 'secrets');
    const path = join(folder, 'token');
    await assert.rejects(api.readPrivate(path), { code: 'ENOENT', path });
    await api.mkdirExact(folder, { recursive: true, existing: 'fix' });
    for (const text of ['', 'sécret', 'x'.repeat(2 ** 24 + 5)]) {
      await api.writeFileExact(path, text, { fsync: false });
      assert.ok((await api.readPrivate(path, 'utf8')) === text);
    }
    await api.writeFileExact(path, 'ab');
    assert.equal(await api.readPrivate(path, { encoding: 'hex' }), '6162');
    for (const options of [undefined, null, { encoding: null }]) {
      const bytes = await api.readPrivate(path, options);
      assert.deepEqual([bytes, bytes.buffer.byteLength], [Buffer.from('ab'), 2]);
    }
    await assert.rejects(api.readPrivate(folder), { code: 'EISDIR' });
    await assert.rejects(api.readPrivate(path, { signal: AbortSignal.abort() }), {
      code: 'ABORT_ERR',
    });
    await assert.rejects(api.readPrivate(path, 'utf9'), { code: 'ERR_INVALID_ARG_VALUE' });
  });

  test(
    `readPrivate refuses a way in, and its fix closes it (${form})`,
    needs('posix'),
    async (t) => {
      const folder = scratch(t, 0o755);
      const path = file(folder, 'key', 0o644, 's');
      const follow = async (options) => {
        const { message, findings } = await api.readPrivate(path, options).catch((error) => error);
        assert.ok(message.includes(findings[0].message) && message.endsWith(findings[0].fix));
        execFileSync('sh', ['-c', findings[0].fix]);
        assert.equal(`${await api.readPrivate(path, options)}`, 's');
      };
      assert.equal(await api.readPrivate(path, { allowRead: true, encoding: 'utf8' }), 's');
      await assert.rejects(api.readPrivate(path), refusal('open-mode'));
      await follow();
      fs.chmodSync(folder, 0o777);
      await assert.rejects(api.readPrivate(path), refusal('writable-ancestor'));
      await assert.rejects(
        api.readPrivate(link(scratch(t), 'l', path)),
        refusal('writable-ancestor'),
      );
      await follow({ allowRead: true });
    },
  );

  test(
    `readPrivate never waits on a FIFO, and refuses a huge file at once (${form})`,
    needs('posix'),
    async (t) => {
      const folder = scratch(t);
      execFileSync('mkfifo', ['-m', '600', join(folder, 'fifo')]);
      await assert.rejects(api.readPrivate(join(folder, 'fifo')), { code: 'ERR_NOT_REGULAR_FILE' });
      const huge = file(folder, 'huge', 0o600);
      fs.truncateSync(huge, 2 ** 31);
      await assert.rejects(api.readPrivate(huge), { code: 'ERR_FS_FILE_TOO_LARGE' });
    },
  );
}

test(
  'readPrivate refuses exactly where a second user can read or replace the file',
  needs('root'),
  (t) => {
    const [ME, OTHER] = [{ uid: 4001 }, { uid: 4002 }];
    const root = scratch(t, 0o755);
    canReadSync(root);
    const succeeds = (user, call) => {
      try {
        asUser(user, call);
        return true;
      } catch ({ code }) {
        assert.match(code, /^(EACCES|EPERM|ERR_NOT_PRIVATE)$/);
        return false;
      }
    };
    for (const parentMode of [0o755, 0o777, 0o733, 0o1777]) {
      for (const [owner, mode] of [
        [ME, 0o600],
        [ME, 0o604],
        [OTHER, 0o644],
      ]) {
        const parent = directory(root, `${parentMode}-${mode}`, parentMode);
        const path = file(parent, 'key', mode);
        fs.chownSync(path, owner.uid, owner.uid);
        const accepted = succeeds(ME, () => readPrivateSync(path));
        const isExposed =
          succeeds(OTHER, () => fs.readFileSync(path)) ||
          succeeds(OTHER, () => fs.unlinkSync(path));
        assert.equal(accepted, !isExposed, path);
      }
    }
  },
);

test(
  'a file that is swapped between the check and the open is checked again',
  needs('posix'),
  (t) => {
    const shared = scratch(t, 0o777);
    for (const [swap, expected] of [
      [(path) => fs.renameSync(file(shared, 'open', 0o644, 'theirs'), path), refusal('open-mode')],
      [(path) => fs.chmodSync(path, 0o666), refusal('open-mode')],
      [
        (path) => fs.renameSync(link(shared, 'l', file(shared, 'f', 0o600)), path),
        refusal('writable-ancestor'),
      ],
      [
        (path) => execFileSync('sh', ['-c', 'rm $0; mkfifo -m 600 $0', path]),
        { code: 'ERR_NOT_REGULAR_FILE' },
      ],
      [(path) => writeFileExactSync(path, 'newer'), undefined],
    ]) {
      const path = file(scratch(t), 'key', 0o600, 'mine');
      const opening = t.mock.method(fs, 'openSync');
      opening.mock.mockImplementationOnce((...args) => {
        assert.equal(args[0], path);
        opening.mock.restore();
        swap(path);
        return fs.openSync(...args);
      });
      if (expected) assert.throws(() => readPrivateSync(path), expected);
      else assert.equal(readPrivateSync(path, 'utf8'), 'newer');
    }
  },
);

test('a relative path is checked below a directory that cannot be searched', needs('root'), (t) => {
  const cwd = directory(scratch(t, 0o700), 'app', 0o755);
  fs.chownSync(file(directory(cwd, 'conf', 0o777), 'token', 0o600), NOBODY, NOBODY);
  const body = ({ perms }, uid) => {
    perms.getUmask();
    process.seteuid(Number(uid));
    return perms.readPrivate('conf/token').catch(({ findings }) => findings.map((one) => one.code));
  };
  assert.deepEqual(inChild(body, [NOBODY], { cwd }), ['writable-ancestor']);
});

test('a service reads its credential as systemd passes it', needs('root', 'setfacl'), (t) => {
  const parent = scratch(t, 0o500);
  const key = file(parent, 'key', 0o400, 's');
  setfacl('-m', 'u:2001:rx', parent);
  setfacl('-m', 'u:2001:r', key);
  canReadSync(key);
  assert.equal(
    asUser({ uid: 2001 }, () => readPrivateSync(key, 'utf8')),
    's',
  );
});

const saveAndLoad = async ({ perms, attempt }, folder) => {
  const path = `${folder}/secrets/token`;
  await perms.mkdirExact(`${folder}/secrets`, { recursive: true });
  await perms.writeFileExact(path, 'secret');
  const [text, audit] = [await perms.readPrivate(path, 'utf8'), await perms.auditPrivate(path)];
  await perms.chmod(path, 0o644);
  return [text, audit.private, (await attempt(() => perms.readPrivate(path))).code];
};
const READ_DESPITE_DOUBT = ['secret', false, 'ERR_NOT_PRIVATE'];

for (const flag of ['-c', '-r', '-U']) {
  test(
    `a sandbox that hides the parents' owners is no obstacle (unshare ${flag})`,
    needsNamespaces('unsanitized'),
    (t) => {
      const home = directory(scratch(t, 0o755), 'home', 0o700);
      fs.chownSync(home, ALICE_ID, ALICE_ID);
      assert.deepEqual(inNamespace(t, flag, saveAndLoad, [home]), READ_DESPITE_DOUBT);
    },
  );
}

test("Node's permission model, which hides the parents, is no obstacle", needs('posix'), (t) => {
  const folder = scratch(t);
  const grants = [folder, dirname(MANIFEST)].map((path) => `--allow-fs-read=${path}`);
  const flags = [PERMISSION_FLAG, '--allow-addons', ...grants, `--allow-fs-write=${folder}`];
  assert.deepEqual(inChild(saveAndLoad, [folder], { flags }), READ_DESPITE_DOUBT);
});

test('an unknown filesystem is no obstacle', needs('linux', 'cc', 'unsanitized'), (t) => {
  const env = { LD_PRELOAD: preloadLibrary(scratch(t), 'file-server'), STATFS_TYPE: '0x1234' };
  const folder = directory(scratch(t), 'mounted', 0o700);
  assert.deepEqual(inChild(saveAndLoad, [folder], { env }), READ_DESPITE_DOUBT);
});
