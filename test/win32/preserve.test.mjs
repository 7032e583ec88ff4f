// What a replaced file keeps, as Windows's own tools see it.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { writeFileExactSync } from 'posix-perms';
import { FORMS, file, modeOf, read, scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';
import { openToEveryone } from '../helpers/windows.mjs';

const run = (program, ...args) => execFileSync(program, args, { encoding: 'utf8' });

for (const [form, api] of FORMS) {
  test(`preserve keeps the DACL and the attributes (${form})`, async (t) => {
    const folder = openToEveryone(scratch(t));
    for (const mode of [0o600, 0o644, 0o444]) {
      const path = join(folder, `f${mode}`);
      await api.writeFileExact(path, 'old', { mode });
      run('attrib', '+h', path);
      const state = async () => [modeOf(path), run('attrib', path), await api.auditPrivate(path)];
      const before = await state();
      assert.match(before[1], /^[A ]*H/);
      assert.equal(before[2].private, mode === 0o600);
      await api.writeFileExact(path, 'new', { preserve: true, mode: mode ^ 0o044 });
      assert.deepEqual([read(path), await state()], ['new', before]);
    }
  });
}

test('preserve needs no ACL on a volume that keeps none', needs('fat'), (t) => {
  const folder = fs.mkdtempSync(join(process.env.POSIX_PERMS_TEST_FAT, 'pp-'));
  t.after(() => fs.rmSync(folder, { recursive: true }));
  const path = file(folder, 'f', 0o444, 'old');
  writeFileExactSync(path, 'new', { preserve: true });
  assert.deepEqual([fs.readdirSync(folder), read(path), modeOf(path)], [['f'], 'new', 0o444]);
});

test('preserve keeps the owner, protection, label and streams', needs('ntfs'), (t) => {
  const path = file(scratch(t), 'f', 0o644, 'old');
  const script = `[IO.File]::GetAccessControl('${path.replaceAll("'", "''")}').Sddl`;
  const state = () => [run('powershell', '-NoProfile', '-Command', script), run('icacls', path)];
  fs.writeFileSync(`${path}:note`, 'kept');
  for (const change of [
    ['/grant', '*S-1-5-32-546:R'],
    ['/inheritance:d'],
    ['/setintegritylevel', 'L'],
    ['/setowner', '*S-1-5-19'], // This one takes an elevated process.
  ]) {
    run('icacls', path, ...change);
    const before = state();
    writeFileExactSync(path, change[0], { preserve: true });
    assert.deepEqual([read(path), read(`${path}:note`), state()], [change[0], 'kept', before]);
  }
});

test('a reader does not hold up a write, and keeps the old content', needs('ntfs'), (t) => {
  const path = file(scratch(t), 'f', 0o444, 'old');
  const reader = fs.openSync(path);
  try {
    writeFileExactSync(path, 'new');
    assert.deepEqual([read(reader), read(path)], ['old', 'new']);
  } finally {
    fs.closeSync(reader);
  }
});
