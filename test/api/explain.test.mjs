import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { canReadSync, explainAccessSync } from 'posix-perms';
import { asUser, giveAway, inChild, NOBODY } from '../helpers/children.mjs';
import { directory, FORMS, file, link, modeOf, scratch, setfacl } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

const brief = ({ allowed, finding }) => [allowed, finding?.code, finding?.path];
const runFix = ({ finding }, cwd) => execFileSync('sh', ['-c', finding.fix], { cwd });

for (const [form, api] of FORMS) {
  test(`explainAccess names what is missing, or is no directory (${form})`, async (t) => {
    const folder = scratch(t);
    const plain = file(folder, 'f');
    for (const [path, code, at] of [
      [join(folder, 'none/deeper'), 'missing', join(folder, 'none')],
      ['', 'missing', ''],
      [`${plain}/x`, 'not-a-directory', plain],
    ]) {
      assert.deepEqual(brief(await api.explainAccess(path, 'read')), [false, code, at]);
    }
    assert.deepEqual(await api.explainAccess(plain, 'write'), { allowed: true });
  });

  test(
    `explainAccess names the component of a path that leads nowhere (${form})`,
    needs('posix'),
    async (t) => {
      const folder = scratch(t);
      const plain = file(folder, 'f');
      const [dangling, loop] = [link(folder, 'dangling', 'no/where'), link(folder, 'a', 'b')];
      link(folder, 'b', 'a');
      const long = join(folder, 'n'.repeat(300));
      for (const [path, code, at] of [
        [`${link(folder, 'self', '.')}/none`, 'missing', join(folder, 'none')],
        [`${plain}/`, 'not-a-directory', plain],
        [`${dangling}/x`, 'dangling-link', dangling],
        [`${loop}/x`, 'link-loop', loop],
        [long, 'name-too-long', long],
      ]) {
        assert.deepEqual(brief(await api.explainAccess(path, 'read')), [false, code, at]);
      }
    },
  );
}

test(
  'the owner of a 044 file is denied, and the fix works on any name',
  needs('posix', 'user'),
  (t) => {
    const cwd = scratch(t);
    const names = ['-rf', 'a b', `"it's"`, '$HOME\n'];
    for (const name of names) file(cwd, name, 0o044);
    giveAway(cwd);
    const body = ({ perms }, names) => names.map((name) => perms.explainAccessSync(name, 'read'));
    for (const [at, result] of inChild(body, [names], { cwd, user: true }).entries()) {
      assert.deepEqual(brief(result), [false, 'owner-bits', join(cwd, names[at])]);
      runFix(result, cwd);
      assert.equal(modeOf(join(cwd, names[at])), 0o444);
    }
  },
);

test(
  'a relative path is explained from a working directory that cannot be reached',
  needs('root'),
  (t) => {
    const cwd = directory(scratch(t), 'open');
    fs.chownSync(file(cwd, '-f', 0o044), NOBODY, 0);
    const result = inChild(({ perms }) => perms.explainAccessSync('-f', 'read'), [], {
      cwd,
      user: true,
    });
    assert.deepEqual(
      [...brief(result), result.finding.fix],
      [false, 'owner-bits', '-f', "chmod u+r './-f'"],
    );
  },
);

test(
  'each class and ACL cause is named, and its fix lets in nobody else',
  needs('root', 'setfacl'),
  (t) => {
    const folder = scratch(t, 0o755);
    canReadSync(folder);
    const user = { uid: NOBODY, groups: [4321] };
    const stranger = { uid: 4444 };
    const make = (name, mode, gid, acl) => {
      const path = file(folder, name, mode);
      fs.chownSync(path, 0, gid);
      if (acl) setfacl('-m', acl, path);
      return path;
    };
    const shut = directory(folder, 'shut', 0o700);
    for (const [path, code, at = path] of [
      [make('group', 0o600, 4321), 'group-bits'],
      [make('other', 0o640, 0), 'other-bits'],
      [make('entry', 0o640, 4321, `u:${NOBODY}:-`), 'acl-denies'],
      [make('mask', 0o600, 0, `u:${NOBODY}:r,u:4444:r,m::w`), 'acl-mask'],
      [file(shut, 'f'), 'unsearchable-ancestor', shut],
    ]) {
      const result = asUser(user, () => explainAccessSync(path, 'read'));
      assert.deepEqual(brief(result), [false, code, at]);
      runFix(result);
      assert.equal(
        asUser(user, () => fs.readFileSync(path, 'utf8')),
        '',
      );
      assert.throws(() => asUser(stranger, () => fs.readFileSync(path)), { code: 'EACCES' }, code);
    }
    fs.chownSync(join(folder, 'other'), NOBODY, 0);
    assert.equal(
      explainAccessSync(join(folder, 'other'), 'execute').finding.code,
      'no-execute-bit',
    );
  },
);

test(
  'a refusal with no visible cause is called that',
  needs('mounts', 'fuse', 'bindfs', 'user'),
  (t) => {
    const folder = scratch(t, 0o755);
    file(directory(folder, 'real'), 'f');
    directory(folder, 'fuse');
    // Without allow_other, FUSE refuses every other user whatever the modes say.
    const mount = 'bindfs --no-allow-other "$1/real" "$1/fuse"';
    const result = inChild(
      ({ perms }, folder) => perms.explainAccessSync(`${folder}/fuse/f`, 'read'),
      [folder],
      { mount, user: true },
    );
    assert.deepEqual(
      [...brief(result), result.finding.fix],
      [false, 'unknown', join(folder, 'fuse'), undefined],
    );
  },
);

test('a fix keeps the access that an empty mask left to others', needs('root', 'setfacl'), (t) => {
  const path = file(scratch(t, 0o755), 'f', 0o604);
  canReadSync(path);
  setfacl('-m', `u:${NOBODY}:w,m::-`, path);
  runFix(asUser({ uid: NOBODY }, () => explainAccessSync(path, 'write')));
  assert.equal(
    asUser({ uid: NOBODY }, () => fs.readFileSync(path, { flag: 'r+' }).length),
    0,
  );
});

test(
  'a refusal is explained even if only the kernel can follow the path',
  needs('linux', 'user'),
  (t) => {
    const folder = scratch(t, 0o777);
    const body = ({ perms, fs, require }, folder) => {
      require('node:child_process').execFileSync('mkfifo', ['-m', '600', `${folder}/fifo`]);
      const descriptors = [fs.openSync(`${folder}/f`, 'w'), fs.openSync(`${folder}/fifo`, 'r+')];
      return descriptors.map((fd) => {
        fs.fchmodSync(fd, 0o200);
        return perms.explainAccessSync(`/proc/self/fd/${fd}`, 'read').finding.code;
      });
    };
    assert.deepEqual(inChild(body, [folder], { user: true }), ['owner-bits', 'owner-bits']);
  },
);
