import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { basename, join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { chmodTreeSync } from 'posix-perms';
import { directory, FORMS, file, link, modeOf, scratch, stored } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';
import { source } from '../helpers/source.mjs';

for (const [form, api] of FORMS) {
  test(`an excluded entry is neither changed nor entered, unless it is the root (${form})`, async (t) => {
    const root = directory(scratch(t), '.git');
    const spared = [
      file(directory(root, '.git'), 'config'),
      file(directory(root, 'src'), 'key.pem'),
    ];
    const changed = file(root, 'src/a.js');
    const skips = [];
    const options = {
      exclude: ['.git', '*.pem'],
      onSkip: ({ path, reason }) => skips.push([path, reason]),
    };
    assert.deepEqual(await api.chmodTree(root, { files: 0o444 }, options), {
      visited: 5,
      changed: 1,
      skipped: 2,
      failed: 0,
    });
    assert.deepEqual(skips.sort(), [
      [join(root, '.git'), 'excluded'],
      [spared[1], 'excluded'],
    ]);
    assert.deepEqual([changed, ...spared].map(modeOf), [0o444, 0o644, 0o644].map(stored));
  });

  test(`a followed link leads to no excluded entry (${form})`, needs('posix'), async (t) => {
    // The tree is itself below an excluded name, which must not make every link an excluded one.
    const root = directory(directory(scratch(t), 'secrets'), 'app');
    const [secrets, bin] = ['secrets', 'bin'].map((name) => directory(root, name));
    const spared = [file(root, 'v1.key', 0o600), file(directory(secrets, 'old'), 'token', 0o600)];
    const reached = file(directory(root, '../shared'), 'a.js', 0o600);
    const excluded = [
      link(root, 'current', 'v1.key'),
      link(root, 'vault', 'secrets'),
      link(root, 'archive', join(secrets, 'old')),
      link(bin, 'chained', '../current'),
      link(bin, 'token', '../vault/old/token'),
    ];
    link(bin, 'plain', reached);
    const skipped = [];
    await api.chmodTree(root, 'go+rX', {
      followSymlinks: 'always',
      exclude: ['*.key', 'secrets'],
      onSkip: ({ path, reason }) => reason === 'excluded' && skipped.push(path),
    });
    assert.deepEqual([...spared, reached].map(modeOf), [0o600, 0o600, 0o644]);
    assert.deepEqual(skipped.sort(), [...excluded, secrets, spared[0]].sort());
  });
}

test('a link that cannot be checked against the exclusions is a failure', needs('linux'), (t) => {
  const base = scratch(t);
  const levels = Array.from({ length: 45 }, (_, at) => directory(base, `d${at}`));
  for (let at = 1; at < levels.length; at++) link(levels[at - 1], 'next', levels[at]);
  const key = file(base, 'a.key', 0o600);
  link(levels.at(-1), 'current', key);
  const options = { followSymlinks: 'always', exclude: ['*.key'] };
  assert.throws(
    () => chmodTreeSync(levels[0], 'go+rX', options),
    ({ errors }) => errors.length === 1 && errors[0].code === 'ELOOP',
  );
  assert.equal(modeOf(key), 0o600);
});

test('a link is not judged by a tree that has taken its place', needs('posix'), (t) => {
  const base = scratch(t);
  const [key] = ['a.key', 'a.js'].map((name) => {
    // Each level gives a result, so the first results are delivered before the link is reached.
    const deep = directory(base, `with-${name}${'/d'.repeat(40)}`);
    link(deep, 'current', name);
    return file(deep, name, 0o600);
  });
  const root = link(base, 'root', 'with-a.key');
  const onEntry = () => fs.renameSync(link(base, 'next', 'with-a.js'), root);
  const options = { followSymlinks: 'always', exclude: ['*.key'], onEntry };
  assert.throws(
    () => chmodTreeSync(root, 'go+rX', options),
    ({ errors }) => errors.length === 1 && errors[0].code === 'EAGAIN',
  );
  assert.equal(modeOf(key), 0o600);
});

test('any exclusion spares each form of temporary name', needs('source'), async (t) => {
  const { temporaryName } = await source('core/temporary-name');
  const root = scratch(t);
  // On macOS, the second directory is so long that it gets the short name.
  const names = ['a/token', `${'d/'.repeat(480)}token`]
    .map((path) => basename(temporaryName(path, 0xab)))
    .flatMap((name) => [name, `${name}.old0`]);
  assert.equal(names[2].includes('token'), process.platform !== 'darwin');
  const paths = [...names, '.token.tmp'].map((name) => file(root, name));
  chmodTreeSync(root, { files: 0o444 }, { exclude: ['*.key'] });
  assert.deepEqual(paths.map(modeOf), [0o644, 0o644, 0o644, 0o644, 0o444].map(stored));
});

test('a long list of names and patterns spares just those names', (t) => {
  const root = scratch(t);
  const exclude = Array.from({ length: 1000 }, (_, n) => [`n${n}`, `*.e${n}`, `p${n}-*`][n % 3]);
  const spared = ['a.e1', 'a.e997', 'n0', 'n99', 'n999', 'p2-', 'p998-x'];
  for (const name of [...spared, 'n', 'n1', 'n9999', 'a.e10x', 'a.e2', 'p2', 'xp2-'])
    file(root, name);
  const skipped = [];
  chmodTreeSync(root, 'u+r', { exclude, onSkip: ({ path }) => skipped.push(basename(path)) });
  assert.deepEqual(skipped.sort(), spared);
});

test('a name that is not UTF-8 is matched byte by byte', needs('linux'), (t) => {
  const root = scratch(t);
  const latin1 = file(root, Buffer.from('cl\xe9.key', 'latin1'), 0o600);
  for (const pattern of ['*.key', 'cl?.key', 'clé.key']) {
    chmodTreeSync(root, { files: 'go+r' }, { exclude: [pattern] });
    assert.equal(modeOf(latin1), 0o600, pattern);
  }
  chmodTreeSync(root, { files: 'go+r' }, { exclude: ['cl??.key'] });
  assert.equal(modeOf(latin1), 0o644);
});

test('patterns match the names that find -name does', needs('linux'), (t) => {
  const root = scratch(t);
  const text = (alphabet) =>
    fc.string({ unit: fc.constantFrom(...alphabet), minLength: 1, maxLength: 5 });
  for (const name of fc.sample(text('ab*é😀'), { seed: 13, numRuns: 150 })) file(root, name);
  let matches = 0;
  for (const pattern of fc.sample(text('ab**??é😀'), { seed: 14, numRuns: 150 })) {
    const skipped = [];
    chmodTreeSync(root, 'u+r', { exclude: [pattern], onSkip: ({ path }) => skipped.push(path) });
    const found = execFileSync('find', [root, '-mindepth', '1', '-name', pattern], {
      env: { ...process.env, LC_ALL: 'C.UTF-8' },
    });
    const expected = RegExp(`^${pattern.replaceAll('?', '.').replaceAll('*', '.*')}$`, 'u');
    // glibc also lets ? stand for one byte of a longer character.
    const whole = String(found)
      .split('\n')
      .filter((path) => path && expected.test(path.slice(root.length + 1)));
    assert.deepEqual(skipped.sort(), whole.sort(), pattern);
    matches += skipped.length;
  }
  assert.ok(matches > 1000);
});
