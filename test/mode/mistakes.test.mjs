import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import * as perms from 'posix-perms';
import { file, modeOf, scratch, withUmask } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

const CREATORS = {
  file: (path, mode) => perms.writeFileExactSync(path, '', { mode, fsync: false }),
  open: (path, mode) => fs.closeSync(perms.openExactSync(path, 'w', { mode })),
  directory: (path, mode) => perms.mkdirExactSync(path, { mode }),
};

/** Expects a refusal whose message has each of `parts`. Returns the string that it advises. */
function refused(call, ...parts) {
  let advised;
  assert.throws(call, ({ code, message }) => {
    assert.equal(code, 'ERR_INVALID_MODE');
    for (const part of parts) assert.ok(message.includes(part), `${message} lacks ${part}`);
    advised = /pass '(\d+)'/.exec(message)[1];
    return true;
  });
  return advised;
}

/** Expects each creator to refuse `mode` and create nothing, and to accept the advised string. */
function refusedByCreators(t, mode, bits, parts) {
  for (const [name, create] of Object.entries(CREATORS)) {
    const folder = scratch(t);
    const path = join(folder, 'new');
    const advised = refused(() => create(path, mode), perms.formatMode(bits), ...parts(name));
    assert.deepEqual(fs.readdirSync(folder), []);
    create(path, advised);
    assert.equal(modeOf(path), bits, `${name} ${mode}`);
  }
}

test('a mode typed in decimal is refused, and changes nothing', needs('posix'), (t) => {
  const path = file(scratch(t), 'f', 0o600);
  const slips = `400 440 444 540 544 550 554 555 600 604 640 644 660 664 666 700 705 710 711 740 744
    750 751 754 755 760 770 771 774 775 777 1755 1777 2550 2750 2755 2770 2775 4750 4755`;
  for (const mode of slips.split(/\s+/).map(Number)) {
    for (const call of [
      () => perms.chmodSync(path, mode),
      () => perms.chmodTreeSync(path, { files: mode }),
      () => perms.writeFileExactSync(path, 'new', { mode, inherit: true }),
      () => perms.applyMode(mode, 0),
    ]) {
      const advised = refused(call, `0o${mode}`, perms.formatMode(mode & 0o7777));
      assert.equal(perms.parseMode(advised), mode & 0o7777);
    }
  }
  assert.deepEqual([modeOf(path), fs.readFileSync(path, 'utf8')], [0o600, '']);
  refusedByCreators(t, 400, 0o620, () => ['0o400']);
});

test('a sensible number, an octal string and a stat.mode are applied', needs('posix'), (t) => {
  const path = join(scratch(t), 'f');
  const sensible =
    '200 300 400 440 444 500 510 511 544 550 555 600 604 640 644 660 664 700 701 705 710 711 730 740 744 750 751 754 755 760 764 770 771 774 775 1700 1733 1755 1777 4550 4700 4750 4755';
  for (const [mode, bits] of [
    ...sensible.split(' ').map((text) => Array(2).fill(Number.parseInt(text, 8))),
    ...['620', '0o1350', '000', ' 0111 ', '=044', '666', 'u=rw', 'a+r', 'a=rwx'].map((text) => [
      text,
      perms.parseMode(text),
    ]),
    ...[0, 0o620, 0o666, 0o777].map((bits) => [0o100000 | bits, bits]),
  ]) {
    CREATORS.file(path, mode);
    assert.equal(modeOf(path), bits, String(mode));
  }
});

test('every mode that stat can give is accepted', () => {
  for (const type of [0o010000, 0o020000, 0o040000, 0o060000, 0o100000, 0o120000, 0o140000]) {
    const largest = type === 0o010000 ? 0o777 : 0o7777;
    for (let bits = 0; bits <= largest; bits++) assert.equal(perms.applyMode(type | bits, 0), bits);
  }
});

test('a umask typed in decimal is refused, and stays as it was', needs('posix'), (t) => {
  withUmask(t, 0o002);
  const path = file(scratch(t), 'f', 0o600);
  for (const mask of [22, 26, 27, 37, 66, 77, 177]) {
    const parts = [`'${String(mask).padStart(3, '0')}'`, perms.formatMode(0o666 & ~mask)];
    const advised = refused(() => perms.setUmask(mask), ...parts);
    for (const change of [perms.chmodSync, perms.chmodTreeSync])
      refused(() => change(path, '=rwx', { umask: mask }), ...parts);
    assert.deepEqual([perms.getUmask(), modeOf(path)], [0o002, 0o600]);
    assert.equal(perms.applyMode('=rwx', 0, { umask: advised }), 0o777 & ~mask);
  }
  for (const mask of [0, 0o2, 0o7, 0o22, 0o27, 0o37, 0o66, 0o77, 0o117, 0o177, 0o777, '115']) {
    perms.setUmask(mask);
    assert.equal(perms.getUmask(), mask === '115' ? 0o115 : mask);
  }
});

test("a umask option is an octal string, or the process's own mask", needs('posix'), (t) => {
  withUmask(t, 0o33);
  const path = file(scratch(t), 'f');
  for (const umask of [0o33, '033', ' 0o33\n']) {
    fs.chmodSync(path, 0);
    assert.equal(perms.chmodSync(path, '=rwx', { umask }).after, 0o744);
    fs.chmodSync(path, 0);
    perms.chmodTreeSync(path, '=rwx', { umask });
    assert.equal(modeOf(path), 0o744);
  }
  for (const umask of ['', '089', 'u=rwx', '+022'])
    assert.throws(() => perms.chmodSync(path, '=', { umask }), { code: 'ERR_INVALID_MODE' });
  assert.throws(() => perms.chmodSync(path, '=', { umask: '1022' }), { code: 'ERR_OUT_OF_RANGE' });
  assert.equal(modeOf(path), 0o744);
});

test('a number that lets everyone write to a new file is refused', needs('posix'), (t) => {
  const advice = { file: 'inherit: true', open: 'fs.open', directory: 'fs.mkdir' };
  for (const mode of [0o666, 0o777, 0o733])
    refusedByCreators(t, mode, mode, (name) => [advice[name], `'${mode.toString(8)}'`]);
  withUmask(t, 0o022);
  const path = join(scratch(t), 'f');
  perms.writeFileExactSync(path, '', { mode: 0o666, inherit: true });
  assert.deepEqual([modeOf(path), perms.chmodSync(path, 0o777).after], [0o644, 0o777]);
});

test('a creation mode that leaves its owner nothing is refused', needs('posix'), (t) => {
  for (const [mode, bits, meant] of [
    ['go-rwx', 0, '0o600'],
    ['+x', 0o111, '0o700'],
    ['a-w', 0, '0o400'],
    ['g+r', 0o040, '0o640'],
    [0, 0, '0o600'],
  ])
    refusedByCreators(t, mode, bits, (name) => (name === 'directory' ? [] : [meant]));
  refused(() => perms.mkdirExactSync(join(scratch(t), 'd'), { mode: 'go-rwx' }), '0o700');
});
