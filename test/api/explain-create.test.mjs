import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { canReadSync, explainAccessSync } from 'posix-perms';
import { asUser, inChild, NOBODY } from '../helpers/children.mjs';
import { directory, FORMS, file, link, scratch, setfacl } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

const brief = ({ allowed, finding }) => [allowed, finding?.code, finding?.path];

for (const [form, api] of FORMS) {
  test(`'create' is about the folder, and 'write' says if a file could be made (${form})`, async (t) => {
    const folder = scratch(t);
    const [plain, none, long] = [
      file(folder, 'f'),
      join(folder, 'none'),
      join(folder, 'n'.repeat(300)),
    ];
    for (const path of [plain, none, `${none}/`])
      assert.deepEqual(await api.explainAccess(path, 'create'), { allowed: true });
    for (const [path, code, at] of [
      [join(none, 'f'), 'missing', none],
      [join(plain, 'f'), 'not-a-directory', plain],
      ['', 'missing', ''],
      ...(process.platform === 'win32' ? [] : [[long, 'name-too-long', long]]),
    ]) {
      assert.deepEqual(brief(await api.explainAccess(path, 'create')), [false, code, at]);
    }
    for (const path of ['/', '.', `${folder}/..`])
      await assert.rejects(api.explainAccess(path, 'create'), { code: 'ERR_INVALID_ARG_VALUE' });
    const said = async (path) => (await api.explainAccess(path, 'write')).finding.message;
    assert.match(await said(none), /may create it$/);
    assert.match(await said(join(none, 'f')), /nothing can/);
  });
}

test("'create' names the folder that refuses, and its fix works", needs('root', 'setfacl'), (t) => {
  const base = scratch(t, 0o755);
  canReadSync(base);
  const user = { uid: NOBODY, groups: [5001, 5002] };
  const explain = (path, access = 'create') => asUser(user, () => explainAccessSync(path, access));
  const [mine, blind, split] = [0o555, 0o600, 0o700].map((mode) =>
    directory(base, `${mode}`, mode),
  );
  for (const folder of [mine, blind]) fs.chownSync(folder, NOBODY, 0);
  setfacl('-m', 'g:5001:w,g:5002:x', split);
  const { finding } = explain(link(base, 'l', `${mine}/new`), 'write');
  assert.match(finding.message, /may not create.*0555/);
  for (const [folder, code] of [
    [mine, 'owner-bits'],
    [blind, 'unsearchable-ancestor'],
    [split, 'acl-denies'],
  ]) {
    const result = explain(`${folder}/new`);
    assert.deepEqual(brief(result), [false, code, folder]);
    execFileSync('sh', ['-c', result.finding.fix]);
    asUser(user, () => fs.writeFileSync(`${folder}/new`, ''));
  }
  const sticky = directory(base, 'sticky', 0o1777);
  assert.deepEqual(brief(explain(file(sticky, 'theirs', 0o666))), [
    false,
    'sticky-directory',
    sticky,
  ]);
});

test("'create' knows what no rename can replace", needs('mounts', 'chattr'), (t) => {
  const mount = `mount -t tmpfs none "$1"; cd "$1"; touch a bound frozen; mkdir ro; ln -s frozen link
    mount --bind a bound; chattr +i frozen; mount -t tmpfs -o ro none ro`;
  const body = ({ perms, fs, attempt }, base) =>
    Promise.all(
      ['bound', 'frozen', 'ro/new', 'link'].map(async (name, at) => {
        const { finding } = perms.explainAccessSync(`${base}/${name}`, 'create');
        fs.writeFileSync(`${base}/${at}`, '');
        const failure = await attempt(() => fs.renameSync(`${base}/${at}`, `${base}/${name}`));
        return `${finding?.code} ${failure !== undefined}`;
      }),
    );
  assert.deepEqual(inChild(body, [scratch(t)], { mount }), [
    'mount-point true',
    'immutable true',
    'read-only-mount true',
    'undefined false',
  ]);
});

test("'create' names what keeps a missing parent from being made", needs('root'), (t) => {
  const base = scratch(t, 0o755);
  canReadSync(base);
  const home = directory(base, 'home', 0o555);
  fs.chownSync(home, NOBODY, 0);
  const [parent, path] = [`${home}/.config`, `${home}/.config/app/settings`];
  const explain = (access) => asUser({ uid: NOBODY }, () => explainAccessSync(path, access));
  const refused = explain('create');
  assert.deepEqual(brief(refused), [false, 'owner-bits', home]);
  assert.match(refused.finding.message, /config' .*may not create.*0555/);
  assert.deepEqual(brief(explain('write')), [false, 'missing', parent]);
  assert.equal(explain('write').finding.message, refused.finding.message);

  execFileSync('sh', ['-c', refused.finding.fix]);
  assert.deepEqual(brief(explain('create')), [false, 'missing', parent]);
  assert.match(explain('create').finding.message, /may create/);
  asUser({ uid: NOBODY }, () => fs.mkdirSync(`${parent}/app`, { recursive: true }));
  assert.deepEqual(explain('create'), { allowed: true });
});

test("'create' names a read-only mount above a missing parent", needs('mounts'), (t) => {
  const home = scratch(t);
  const body = ({ perms }, home) => perms.explainAccess(`${home}/.config/app`, 'create');
  const result = inChild(body, [home], { mount: 'mount -t tmpfs -o ro none "$1"' });
  assert.deepEqual(brief(result), [false, 'read-only-mount', home]);
});
