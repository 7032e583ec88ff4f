// With `inherit`, a new file gets what fs.writeFile would give it.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { writeFileExactSync } from 'posix-perms';
import {
  FORMS,
  file,
  modeOf,
  read,
  scratch,
  setfacl,
  stored,
  withUmask,
} from '../../helpers/files.mjs';
import { needs } from '../../helpers/needs.mjs';
import { CAN_PAUSE, inPausedChild } from '../../helpers/pause.mjs';

const aclOf = (path) => String(execFileSync('getfacl', ['-pnc', path]));

for (const [form, api] of FORMS) {
  test(`inherit applies the umask as fs.writeFile does (${form})`, async (t) => {
    const parent = scratch(t);
    withUmask(t, 0);
    for (const mask of [0o022, 0o077, 0o002]) {
      process.umask(mask);
      for (const mode of [undefined, 0o666, 0o640, 0o777, 0o444]) {
        const [ours, nodes] = ['ours', 'node'].map((name) =>
          join(parent, `${name}${mask}-${mode}`),
        );
        await api.writeFileExact(ours, 'x', { inherit: true, mode });
        fs.writeFileSync(nodes, 'x', { mode });
        assert.deepEqual([modeOf(ours), read(ours)], [modeOf(nodes), 'x'], ours);
      }
    }
  });

  test(`inherit is for a new file, and preserve for an old one (${form})`, async (t) => {
    const parent = scratch(t);
    withUmask(t, 0o027);
    const paths = [file(parent, 'kept', 0o604), join(parent, 'new'), file(parent, 'old', 0o604)];
    for (const [at, path] of paths.entries())
      await api.writeFileExact(path, 'x', { inherit: true, preserve: at < 2 });
    assert.deepEqual(paths.map(modeOf), [0o604, 0o640, 0o640].map(stored));
  });
}

test('inherit keeps the entries of a default ACL, whatever the umask', needs('setfacl'), (t) => {
  const team = scratch(t);
  setfacl('-d', '-m', 'g:4321:rwx,o::---', team);
  withUmask(t, 0o077);
  for (const mode of [undefined, 0o640]) {
    writeFileExactSync(join(team, `ours${mode}`), '', { inherit: true, mode });
    fs.writeFileSync(join(team, `node${mode}`), '', { mode });
    assert.equal(aclOf(join(team, `ours${mode}`)), aclOf(join(team, `node${mode}`)));
  }
  assert.match(aclOf(join(team, 'oursundefined')), /group:4321:rwx\s+#effective:rw-/);
});

test(
  'a file that is removed during a preserving write is replaced by one that inherits',
  CAN_PAUSE,
  (t) => {
    const parent = scratch(t);
    const path = file(parent, 'f', 0o604);
    const body = async ({ perms, fs, whilePaused }, path) => {
      process.umask(0o027);
      const written = perms.writeFileExact(path, 'new', { inherit: true, preserve: true });
      await whilePaused(() => fs.unlinkSync(path));
      await written;
    };
    inPausedChild(t, 'fgetxattr', body, [path]);
    assert.deepEqual([modeOf(path), read(path), fs.readdirSync(parent)], [0o640, 'new', ['f']]);
  },
);

test('a file that is missing only for a moment still has its mode preserved', CAN_PAUSE, (t) => {
  const parent = scratch(t);
  const path = file(parent, 'f', 0o600);
  const body = async ({ perms, fs, whilePaused }, parent, aside) => {
    process.umask(0o022);
    const written = perms.writeFileExact(`${parent}/f`, 'new', { inherit: true, preserve: true });
    await whilePaused(() => fs.renameSync(`${parent}/f`, aside));
    // This waits until the first try has failed and removed its temporary file. It blocks the event
    // loop, so the second try cannot start before the old file is back.
    while (fs.readdirSync(parent).length > 0);
    fs.renameSync(aside, `${parent}/f`);
    await written;
  };
  inPausedChild(t, 'fgetxattr', body, [parent, join(scratch(t), 'aside')]);
  assert.deepEqual([modeOf(path), read(path), fs.readdirSync(parent)], [0o600, 'new', ['f']]);
});
