// The addon, called without the wrapper.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import { ADDON } from '../helpers/children.mjs';
import { file, modeOf, plant, scratch } from '../helpers/files.mjs';

test('the addon throws when it is called directly with wrong types', (t) => {
  const addon = createRequire(import.meta.url)(ADDON);
  const folder = scratch(t);
  const path = file(folder, 'f');
  const before = modeOf(path);
  const [made, temporary] = [join(folder, 'made'), join(folder, 'temporary')];
  const steps = String.fromCharCode(0o2000, 0o7777, 0o400, 0);
  const walkArgs = [folder, '', 1, true, false, false, 0, 1, true, steps, '', 0, 0];
  const walk = addon.openWalk(...walkArgs);
  const signatures = {
    chmod: [false, path, true, steps, 0, 0],
    access: [false, path, 4],
    inspect: [true, path, true, true],
    writeFile: [false, folder, temporary, made, 0o600, true, false, new Uint8Array(1)],
    makeDirectory: [true, folder, temporary, made, 0o700],
    openWalk: walkArgs,
    stepWalk: [false, walk, 1],
    closeWalk: [walk],
  };
  const untested = Object.keys(addon).filter((name) => !(name in signatures));
  assert.deepEqual(untested, ['interface', 'getUmask', 'principals']);
  const wrong = [
    undefined,
    null,
    -1,
    0.5,
    2 ** 53,
    Number.NaN,
    1n,
    'a\0b',
    {},
    [],
    Symbol('x'),
    () => {},
    new Float64Array(1),
    new DataView(new ArrayBuffer(1)),
    Object.create(walk),
  ];
  for (const [name, args] of Object.entries(signatures)) {
    for (const at of args.keys()) {
      for (const value of wrong)
        assert.throws(() => addon[name](...args.with(at, value)), TypeError, `${name} ${at}`);
    }
  }
  addon.closeWalk(walk);
  assert.throws(() => addon.stepWalk(false, walk, 1), TypeError);
  assert.deepEqual([fs.readdirSync(folder), modeOf(path)], [['f'], before]);
});

test('a walk survives being stepped twice at once and closed meanwhile', async (t) => {
  const addon = createRequire(import.meta.url)(ADDON);
  const root = scratch(t);
  const entries = plant(root, 10, 30);
  const walk = addon.openWalk(root, '', 1, true, false, true, 9, 2, false);
  const pending = Array.from({ length: entries }, () => addon.stepWalk(true, walk, 1));
  addon.closeWalk(walk);
  assert.equal(
    (await Promise.all(pending)).reduce((sum, { visited }) => sum + visited, 0),
    entries,
  );
});
