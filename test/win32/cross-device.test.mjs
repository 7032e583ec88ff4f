// Every rename fails with EXDEV, as it can in a Store app. check-wine.mjs has strace see to that.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { FORMS, file, modeOf, scratch } from '../helpers/files.mjs';

const injected = process.env.POSIX_PERMS_TEST_EXDEV ? {} : { skip: 'needs renames that fail' };

for (const [form, api] of FORMS) {
  test(`a token is stored where no rename works (${form})`, injected, async (t) => {
    const root = scratch(t);
    assert.throws(() => fs.renameSync(file(root, 'a'), join(root, 'b')), { code: 'EXDEV' });
    const folder = join(root, 'app', 'keys');
    const path = join(folder, 'token');
    const state = async () => [
      fs.readdirSync(folder),
      fs.readFileSync(path, 'utf8'),
      modeOf(path),
      (await api.auditPrivate(path)).private,
    ];
    await api.mkdirExact(folder, { recursive: true });
    assert.equal((await api.auditPrivate(folder)).private, true);
    await api.writeFileExact(path, 'first', { flag: 'wx', mode: 0o400 });
    assert.deepEqual((await state()).slice(0, 3), [['token'], 'first', 0o444]);
    await api.writeFileExact(path, 'second');
    assert.deepEqual(await state(), [['token'], 'second', 0o666, true]);
    await api.writeFileExact(path, 'third', { mode: 0o644 });
    await api.writeFileExact(path, 'fourth', { preserve: true });
    assert.deepEqual(await state(), [['token'], 'fourth', 0o666, false]);
  });
}
