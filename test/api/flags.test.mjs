import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { giveAway, inChild, NOBODY, ROUTES } from '../helpers/children.mjs';
import { FORMS, file, link, modeOf, scratch, stored, withUmask } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';
import { WINDOWS } from '../helpers/windows.mjs';

for (const [form, api] of FORMS) {
  test(`the setters give what java.io.File gives, whatever the umask (${form})`, async (t) => {
    const folder = scratch(t);
    withUmask(t, 0o077);
    for (const [name, args, after] of [
      ['setReadable', [true, true], 0o644],
      ['setReadable', [false, true], 0o244],
      ['setReadable', [false, false], 0o200],
      ['setWritable', [true, false], 0o666],
      ['setWritable', [false], 0o444],
      ['setExecutable', [], 0o744],
      ['setExecutable', [true, false], 0o755],
      ['setReadOnly', [], 0o444],
    ]) {
      const path = file(folder, `${name}${args}`);
      assert.deepEqual(await api[name](path, ...args), {
        before: stored(0o644),
        after: stored(after),
        changed: stored(after) !== stored(0o644),
      });
      assert.equal(modeOf(path), stored(after));
    }
    await assert.rejects(api.setReadable(join(folder, 'none')), { code: 'ENOENT' });
  });

  test(`can* is false for a path that leads nowhere, and throws on a fault (${form})`, async (t) => {
    const folder = scratch(t);
    for (const path of [
      join(folder, 'none'),
      `${file(folder, 'f')}/x`,
      ...(WINDOWS ? [] : [link(folder, 'l', 'l')]),
      '',
    ]) {
      assert.equal(await api.canRead(path), false);
    }
    if (WINDOWS) return; // It takes a name that is too long for one that cannot exist.
    await assert.rejects(api.canRead(join(folder, 'n'.repeat(300))), { code: 'ENAMETOOLONG' });
  });
}

test("can* follows the owner's bits", needs('posix', 'user'), (t) => {
  const folder = scratch(t);
  const paths = [0o400, 0o200, 0o100, 0o077].map((mode) => file(folder, `f${mode}`, mode));
  giveAway(folder);
  const body = ({ perms }, paths) =>
    Promise.all(
      paths.map(async (path) =>
        [await perms.canRead(path), perms.canWriteSync(path), perms.canExecuteSync(path)]
          .map(Number)
          .join(''),
      ),
    );
  assert.deepEqual(inChild(body, [paths], { user: true }), ['100', '010', '001', '000']);
});

for (const [route, env] of ROUTES) {
  test(`can* asks with the effective ids, not the real ones (${route})`, needs('root'), (t) => {
    const path = file(scratch(t, 0o755), 'f', 0o604);
    const body = ({ perms }, path, uid) => {
      const asRoot = perms.canWriteSync(path);
      process.setgroups([]);
      process.setegid(uid);
      process.seteuid(uid);
      const answers = [asRoot, perms.canWriteSync(path), perms.canReadSync(path), process.getuid()];
      process.seteuid(0);
      return answers;
    };
    assert.deepEqual(inChild(body, [path, NOBODY], { env }), [true, false, true, 0]);
  });
}
