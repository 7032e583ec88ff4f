// macOS has no /proc, so a relative path is tied to the working directory's name.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { inChild } from '../helpers/children.mjs';
import { directory, file, scratch, snapshot } from '../helpers/files.mjs';

test('on macOS, openExact, preserve and existing stay put through a chdir', (t) => {
  const folder = scratch(t);
  const [here, there] = ['here', 'there'].map((name) => directory(folder, name));
  for (const one of [here, there]) {
    file(one, 'kept', one === here ? 0o640 : 0o604, 'old');
    directory(one, 'fixed');
  }
  const untouched = snapshot(there);
  const body = async ({ perms }, there) => {
    const calls = [
      perms.openExact('opened', 'wx').then((handle) => handle.close()),
      perms.writeFileExact('kept', 'new', { preserve: true }),
      perms.mkdirExact('fixed', { existing: 'fix' }),
    ];
    process.chdir(there);
    await Promise.all(calls);
  };
  inChild(body, [there], { cwd: here });
  assert.deepEqual(snapshot(here), { fixed: '700', kept: '640', opened: '600' });
  assert.deepEqual(snapshot(there), untouched);
  const texts = [here, there].map((one) => fs.readFileSync(join(one, 'kept'), 'utf8'));
  assert.deepEqual(texts, ['new', 'old']);
});

test('a relative path works where its whole name would pass 1,023 bytes', (t) => {
  const top = scratch(t);
  const cwd = directory(top, `${'d'.repeat(199)}/`.repeat(4));
  const name = 'f'.repeat(250);
  const body = async ({ perms, modeOf }, name) => {
    await (await perms.openExact(name, 'wx', { mode: 0o640 })).close();
    await perms.writeFileExact(name, 'new', { preserve: true });
    return modeOf(name);
  };
  assert.equal(inChild(body, [name], { cwd }), 0o640);
});
