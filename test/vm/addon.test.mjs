// The addon, called without the wrapper.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import { ADDON } from '../helpers/children.mjs';
import { file, modeOf, plant, scratch } from '../helpers/files.mjs';

const PLAN = {
  shownAs: '',
  user: 0,
  moreRoots: '',
  preserved: '',
  exclude: new Uint8Array(),
  follow: 1,
  dereference: true,
  oneFileSystem: false,
  reportAll: true,
  maxDepth: 9,
  threads: 2,
};

test('the addon throws when it is called directly with wrong types', (t) => {
  const addon = createRequire(import.meta.url)(ADDON);
  const folder = scratch(t);
  const path = file(folder, 'f');
  const before = modeOf(path);
  const program = String.fromCharCode(0o2000, 0o7777, 0o400, 0);
  const creation = {
    parent: folder,
    temporary: join(folder, 'temporary'),
    path: join(folder, 'made'),
    mode: 0o700,
    verify: true,
    mountFlags: 0,
  };
  const plan = {
    ...PLAN,
    root: folder,
    change: { files: program, directories: '', umask: 0, flags: 0 },
  };
  const walk = addon.openWalk(plan);
  const request = {
    keep: 0,
    oldUid: 0,
    oldGid: 0,
    ifExists: 0,
    durable: false,
    inherit: false,
  };
  const write = addon.prepareWrite(creation, request);
  const signatures = {
    chmod: [false, path, true, program, 0, 0],
    access: [false, path, 4],
    inspect: [true, path, true, true],
    enforceMode: [false, path, true, { mode: 0o400, verify: true, owned: true, identity: '' }],
    prepareWrite: [creation, request],
    runWrite: [false, write, new Uint8Array(1)],
    cancelWrite: [write],
    makeDirectory: [true, creation],
    setFilesystemTraits: [1, 1],
    openWalk: [plan],
    runSlice: [false, walk, 1],
    closeWalk: [walk],
  };
  const untested = Object.keys(addon).filter((name) => !(name in signatures));
  assert.deepEqual(untested, ['interface', 'getUmask', 'random', 'principals']);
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
  // Each argument in turn gets each wrong value, and so does each of its properties.
  const spoilt = (good) => [
    ...wrong,
    ...Object.entries(good.constructor === Object ? good : {}).flatMap(([key, value]) =>
      spoilt(value)
        .filter((bad) => key !== 'change' || bad !== undefined)
        .map((bad) => ({ ...good, [key]: bad })),
    ),
  ];
  for (const [name, args] of Object.entries(signatures)) {
    for (const [at, good] of args.entries()) {
      for (const bad of spoilt(good)) {
        assert.throws(() => addon[name](...args.with(at, bad)), TypeError, `${name} ${at}`);
      }
    }
  }
  addon.closeWalk(walk);
  assert.throws(() => addon.runSlice(false, walk, 1), TypeError);
  assert.deepEqual([fs.readdirSync(folder), modeOf(path)], [['f'], before]);
});

test('a walk survives being stepped twice at once and closed meanwhile', async (t) => {
  const addon = createRequire(import.meta.url)(ADDON);
  const root = scratch(t);
  const entries = plant(root, 10, 30);
  const walk = addon.openWalk({ ...PLAN, root });
  const pending = Array.from({ length: entries }, () => addon.runSlice(true, walk, 1));
  addon.closeWalk(walk);
  assert.equal(
    (await Promise.all(pending)).reduce((sum, { visited }) => sum + visited, 0),
    entries,
  );
});
