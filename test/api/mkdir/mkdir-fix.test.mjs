import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { mkdirExactSync } from 'posix-perms';
import { inChild, NOBODY } from '../../helpers/children.mjs';
import {
  directory,
  extendedAcl,
  FORMS,
  file,
  link,
  modeOf,
  scratch,
  setfacl,
  snapshot,
} from '../../helpers/files.mjs';
import { needs } from '../../helpers/needs.mjs';

for (const [form, api] of FORMS) {
  test(
    `existing checks, keeps or fixes a directory that is there (${form})`,
    needs('posix'),
    async (t) => {
      const folder = scratch(t);
      const path = directory(directory(folder, 'a'), 'b');
      for (const recursive of [false, true]) {
        fs.chmodSync(path, 0o755);
        await api.mkdirExact(path, { existing: 'keep', recursive });
        await api.mkdirExact(path, { existing: 'check', recursive, mode: 0o755 });
        await assert.rejects(api.mkdirExact(path, { existing: 'check', recursive }), {
          code: 'ERR_MODE_NOT_APPLIED',
          message: /existing: 'fix'/,
        });
        assert.deepEqual(snapshot(folder), { a: '755', 'a/b': '755' });
        await api.mkdirExact(`${path}/`, { existing: 'fix', recursive });
        assert.deepEqual(snapshot(folder), { a: '755', 'a/b': '700' });
      }
      await api.mkdirExact(link(folder, 'l', 'a/b/'), { existing: 'fix', mode: 0o750 });
      for (const existing of ['check', 'keep', 'fix']) {
        await api.mkdirExact(join(path, existing), { existing });
        await assert.rejects(api.mkdirExact(file(folder, 'f'), { existing }), { code: 'EEXIST' });
        await assert.rejects(api.mkdirExact(join(folder, 'no/d'), { existing }), {
          code: 'ENOENT',
        });
      }
      assert.deepEqual(
        [modeOf(path), snapshot(path)],
        [0o750, { check: '700', keep: '700', fix: '700' }],
      );
    },
  );
}

test(
  "'fix' drops the ACL, and keeps a set-group-id bit only if that is inherited",
  needs('linux', 'setfacl'),
  (t) => {
    const shared = directory(scratch(t), 'shared', 0o2775);
    const inner = directory(shared, 'inner', 0o2775);
    setfacl('-m', 'u:4321:rwx,d:u:4321:rwx', inner);
    for (const path of [inner, shared]) mkdirExactSync(path, { existing: 'fix', mode: 0o750 });
    assert.deepEqual([modeOf(inner), extendedAcl(inner), modeOf(shared)], [0o2750, '', 0o750]);
  },
);

test(
  "'fix' leaves a sticky shared folder and a home directory alone, by any name",
  needs('posix'),
  (t) => {
    const folder = scratch(t);
    directory(folder, 'tmp', 0o1777);
    directory(directory(folder, 'home'), 'app');
    link(folder, 'l', 'home');
    const before = snapshot(folder);
    const body = async ({ perms, attempt }) => {
      const fix = (path, mode) => attempt(() => perms.mkdirExact(path, { existing: 'fix', mode }));
      await perms.mkdirExact('home', { existing: 'fix', mode: 0o755 });
      await perms.mkdirExact('tmp', { existing: 'fix', mode: 0o1777 });
      return Promise.all(['tmp', 'home', 'l/', 'home/app/..'].map((path) => fix(path)));
    };
    const errors = inChild(body, [], { cwd: folder, env: { HOME: join(folder, 'home') } });
    assert.deepEqual(
      errors.map(({ code, message }) => [code, /sticky|home directory/.exec(message)[0]]),
      [['EPERM', 'sticky'], ...Array(3).fill(['EPERM', 'home directory'])],
    );
    assert.deepEqual(snapshot(folder), before);
  },
);

test(
  "as root, 'fix' leaves another user's folder alone, and follows no link of theirs",
  needs('root'),
  (t) => {
    const folder = scratch(t);
    directory(folder, 'mine');
    const theirs = [
      directory(folder, 'theirs'),
      directory(folder, 'right', 0o700),
      link(folder, 'planted', 'mine'),
    ];
    for (const path of theirs) fs.lchownSync(path, NOBODY, NOBODY);
    for (const path of [...theirs, `${theirs[2]}/.`, link(folder, 'hop', 'planted/')]) {
      assert.throws(
        () => mkdirExactSync(path, { existing: 'fix' }),
        { code: 'EPERM', message: /user \(?65534/ },
        path,
      );
    }
    assert.deepEqual(snapshot(folder), { mine: '755', theirs: '755', right: '700' });
  },
);

test(
  "'fix' changes nothing where it could not keep an inherited set-group-id bit",
  needs('root', 'linux'),
  (t) => {
    const inner = directory(scratch(t, 0o2755), 'inner');
    fs.chownSync(inner, NOBODY, 4321);
    fs.chmodSync(inner, 0o2755);
    const body = ({ perms, attempt }, path) =>
      attempt(() => perms.mkdirExact(path, { existing: 'fix' }));
    assert.deepEqual(
      [inChild(body, [inner], { user: true }).code, modeOf(inner)],
      ['EPERM', 0o2755],
    );
  },
);

test(
  "as root, 'fix' refuses the system's directories, by any name",
  needs('root', 'mounts'),
  (t) => {
    const body = async ({ perms, attempt, modeOf, fs }, folder) => {
      for (const path of ['/srv/app', '/var/log/app', '/etc/ssh']) fs.mkdirSync(path, 0o755);
      fs.symlinkSync('/var/log', `${folder}/link`);
      const fix = async (path) => [
        (await attempt(() => perms.mkdirExact(path, { existing: 'fix' })))?.code ?? 'ok',
        modeOf(`${path}/.`),
      ];
      const system = ['/etc', '/srv', '/var/log', '/etc/ssh', '/srv/app/..', `${folder}/link`];
      return Promise.all(
        [system, ['/srv/app', '/var/log/app']].map((all) => Promise.all(all.map(fix))),
      );
    };
    // Node and the package may be below one of these, so they are hidden only after both have loaded.
    const hide = `require('node:child_process').execSync(
    'set -e; for path in /var/log /srv /etc; do mount -t tmpfs -o mode=755 none $path; done')`;
    const [refused, fixed] = inChild(
      `(kit, folder) => { kit.perms.getUmask(); ${hide}; return (${body})(kit, folder); }`,
      [scratch(t)],
      { mount: 'umask 022' },
    );
    assert.deepEqual(refused, Array(6).fill(['EPERM', 0o755]));
    assert.deepEqual(fixed, Array(2).fill(['ok', 0o700]));
  },
);
