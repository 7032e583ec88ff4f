import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { makePrivate } from 'posix-perms';
import { giveAway, inChild, NOBODY, ROUTES } from '../helpers/children.mjs';
import {
  directory,
  extendedAcl,
  FORMS,
  file,
  link,
  modeOf,
  plant,
  scratch,
  setfacl,
  snapshot,
} from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

for (const [form, api] of FORMS) {
  test(
    `makePrivate keeps the owner's bits and follows no inner link (${form})`,
    needs('posix'),
    async (t) => {
      const folder = scratch(t);
      const [root, outside] = [directory(folder, 'root'), file(folder, 'outside')];
      file(directory(root, 'd', 0o577), '../f', 0o466);
      link(root, 'l', outside);
      assert.deepEqual(await api.makePrivate(root), { changed: true });
      assert.deepEqual([modeOf(root), snapshot(root)], [0o700, { d: '577', f: '466' }]);
      assert.equal((await api.auditPrivate(root)).private, true);
      assert.equal((await api.auditPrivate(root, { recursive: true })).findings.length, 2);

      assert.deepEqual(await api.makePrivate(root, { recursive: true }), { changed: true });
      assert.deepEqual(await api.makePrivate(root, { recursive: true }), { changed: false });
      assert.deepEqual([snapshot(root), modeOf(outside)], [{ d: '500', f: '400' }, 0o644]);
      assert.deepEqual(await api.auditPrivate(root, { recursive: true }), {
        private: true,
        findings: [],
      });
      await assert.rejects(api.makePrivate(join(root, 'none')), { code: 'ENOENT' });
    },
  );
}

for (const [route, env] of ROUTES) {
  test(
    `ACL entries are found, dormant and default ones too, and removed (${route})`,
    needs('linux', 'setfacl', 'user'),
    (t) => {
      const root = scratch(t);
      const [live, dormant, sub] = [
        file(root, 'live', 0o600),
        file(root, 'dormant', 0o600),
        directory(root, 'sub', 0o700),
      ];
      setfacl('-m', 'u:4321:r', live);
      setfacl('-m', 'g:4321:r,m::-', dormant);
      setfacl('-d', '-m', 'u:4321:r', sub);
      giveAway(root);
      const body = ({ perms }, root, dormant) => {
        const codes = () =>
          perms
            .auditPrivateSync(root, { recursive: true })
            .findings.map(({ code }) => code)
            .sort();
        const change = (path, recursive) => perms.makePrivateSync(path, { recursive }).changed;
        return [
          codes(),
          change(dormant, false),
          change(dormant, false),
          change(root, true),
          change(root, true),
          codes(),
        ];
      };
      assert.deepEqual(inChild(body, [root, dormant], { env, user: true }), [
        ['acl-entry', 'default-acl-entry', 'dormant-acl-entry'],
        true,
        false,
        true,
        false,
        [],
      ]);
      assert.deepEqual([live, dormant, sub].map(extendedAcl), ['', '', '']);
    },
  );
}

test(
  'makePrivate succeeds where the kernel drops a set-group-id bit',
  needs('root', 'setfacl'),
  (t) => {
    const path = directory(scratch(t, 0o755), 'shared', 0o2755);
    fs.chownSync(path, NOBODY, 0);
    setfacl('-m', 'u:4321:rx,d:u:4321:rx', path);
    assert.equal(
      inChild(({ perms }, path) => perms.makePrivateSync(path).changed, [path], { user: true }),
      true,
    );
    assert.deepEqual([modeOf(path), extendedAcl(path)], [0o700, '']);
  },
);

test(
  'makePrivate drops a set-group-id bit that the system refuses, as macOS does',
  needs('linux', 'strace', 'unsanitized'),
  (t) => {
    const folder = scratch(t);
    const path = directory(folder, 'shared', 0o2755);
    const log = join(folder, 'log');
    const wrapper = ['strace', '-o', log, '-e', 'inject=fchmodat:error=EPERM:when=1'];
    const result = inChild(({ perms }, path) => perms.makePrivateSync(path), [path], { wrapper });
    assert.deepEqual([result, modeOf(path)], [{ changed: true }, 0o700]);
  },
);

for (const [form, api] of FORMS) {
  test(
    `makePrivate takes an open file, and changes that one alone (${form})`,
    needs('posix'),
    async (t) => {
      const folder = scratch(t);
      const handle = await fs.promises.open(file(folder, 'f', 0o664));
      t.after(() => handle.close());
      fs.renameSync(join(folder, 'f'), join(folder, 'moved'));
      file(folder, 'f');
      assert.deepEqual(
        [await api.makePrivate(handle), await api.makePrivate(handle.fd)],
        [{ changed: true }, { changed: false }],
      );
      assert.deepEqual(snapshot(folder), { f: '644', moved: '600' });
    },
  );
}

test('a signal stops a recursive makePrivate', async (t) => {
  const root = scratch(t);
  plant(root, 2, 2);
  const before = snapshot(root);
  for (const recursive of [false, true]) {
    await assert.rejects(makePrivate(root, { recursive, signal: AbortSignal.abort() }), {
      name: 'AbortError',
    });
  }
  assert.deepEqual(snapshot(root), before);

  const controller = new AbortController();
  const running = makePrivate(root, { recursive: true, signal: controller.signal });
  controller.abort();
  await assert.rejects(running, ({ code, summary }) => code === 'ABORT_ERR' && summary.visited > 0);
});

test(
  'makePrivate refuses a device, and the audit offers no fix for one',
  needs('root'),
  async (t) => {
    const folder = scratch(t);
    const device = join(folder, 'log');
    execFileSync('mknod', ['-m', '666', device, 'c', '1', '3']);
    execFileSync('mkfifo', ['-m', '666', join(folder, 'fifo')]);
    const code = 'ERR_NOT_REGULAR_FILE';
    for (const [, api] of FORMS) {
      for (const path of [device, link(scratch(t), 'log', device)])
        await assert.rejects(api.makePrivate(path), { code, path });
      const { findings } = await api.auditPrivate(folder, { recursive: true });
      const fixes = findings.filter(({ path }) => path === device).map(({ fix }) => fix);
      assert.deepEqual(fixes, [undefined]);
      await assert.rejects(api.makePrivate(folder, { recursive: true }), ({ errors }) => {
        assert.deepEqual(
          errors.map((one) => [one.code, one.path]),
          [[code, device]],
        );
        return true;
      });
    }
    assert.deepEqual(snapshot(folder), { log: '666', fifo: '600' });
    assert.equal((await FORMS[0][1].chmod(device, 0o600)).after, 0o600);
  },
);
