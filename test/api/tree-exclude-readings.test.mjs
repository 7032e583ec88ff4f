// An exclusion as people really type it spares what the clean pattern does, or is refused.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { chmodTreeSync } from 'posix-perms';
import { excluded } from '../helpers/exclusions.mjs';
import { file, scratch, snapshot } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

const KEYS = ['a.key', 'b.pem'];

function tree(t, names) {
  const root = scratch(t);
  for (const name of names) file(root, name);
  return root;
}

function assertSpares(t, patterns, expected, others = ['a.js', 'key', 'monkey']) {
  const root = tree(t, [...expected, ...others]);
  for (const pattern of patterns)
    assert.deepEqual(excluded(root, pattern), [...expected].sort(), JSON.stringify(pattern));
}

test('white space, invisible characters and quotes around a pattern are ignored', (t) => {
  const wrapped = [...' \t\r\n\u00a0\u202f\u3000\ufeff\u200b\u200e"\''].flatMap((one) => [
    `*.key${one}`,
    `${one}*.key`,
    `${one}a.key${one}`,
  ]);
  const typed = ['\ufeff*.key\r\n', '“*.key”', '["*.key"]', '\uff0a\uff0ekey', '*.\u200bkey'];
  assertSpares(t, [...wrapped, ...typed], ['a.key']);
  assertSpares(t, ['my\u00a0key', 'my key\r'], ['my key'], ['mykey']);
});

test('several patterns typed as one spare the names of each', (t) => {
  const separators = [',', ', ', ' , ', ';', '; ', ':', '|', ' ', '\t', '\n', '\r\n', '\uff0c'];
  const lists = separators.flatMap((one) => [`*.key${one}*.pem`, `a.key${one}b.pem${one}`]);
  const braces = [
    '*.{ key, pem }',
    '*.{key,pem} ',
    '*.{\n  key,\n  pem\n}',
    '*.{key,x},*.{pem,{y,z}}',
  ];
  const extensions = ['*.key,pem', '*.key|.pem', '*.{key;pem}', '*.{ key pem }', '*.[key|pem]'];
  const quoted = ['"*.key" "*.pem"', '["*.key", "*.pem"]', '*.key *.pem # secrets'];
  assertSpares(t, [...lists, ...braces, ...extensions, ...quoted], KEYS);
  assertSpares(t, ['my keys,*.pem', 'my keys\r\n*.pem'], ['b.pem', 'my keys']);
});

test('a pattern with two readings spares the names of both', (t) => {
  assertSpares(t, ['a,b'], ['a', 'a,b', 'b']);
  assertSpares(t, [' a'], [' a', 'a']);
  assertSpares(t, ['!a.key'], ['!a.key', 'a.key']);
  assertSpares(t, ['.*.key'], ['.a.key', 'a.key']);
  assertSpares(t, ['.*secret.*'], ['.secret.txt', 'my-secrets']);
  assertSpares(t, ['a{, copy}.key'], ['a copy.key', 'a.key', 'acopy.key']);
});

test('ordinary names and patterns spare nothing else', (t) => {
  const names = [
    'my notes.txt',
    'Smith, John.pdf',
    'x (1).txt',
    'x (a, b).txt',
    "Bob's",
    '~$a.doc',
  ];
  const root = tree(t, [
    ...names,
    '[2024-01] x',
    'Copy of a',
    'a - b.mp3',
    'c.mp3',
    '.vimrc',
    'src',
  ]);
  for (const name of [...names, '[2024-01] x']) assert.deepEqual(excluded(root, name), [name]);
  for (const [pattern, ...expected] of [
    ['Copy of *', 'Copy of a'],
    ['* - *.mp3', 'a - b.mp3'],
    ['* (1).*', 'x (1).txt'],
    ['*, *', 'Smith, John.pdf', 'x (a, b).txt'],
    ['a[ ]-[ ]*.mp3', 'a - b.mp3'],
    ['.*rc', '.vimrc'],
    ['.*', '.vimrc'],
    ['.*.*'],
  ]) {
    assert.deepEqual(excluded(root, pattern), expected, pattern);
  }
});

function assertRefused(t, cases) {
  const root = tree(t, KEYS);
  const before = snapshot(root);
  for (const [message, ...patterns] of cases) {
    for (const pattern of patterns) {
      const change = () => chmodTreeSync(root, 'a-w', { exclude: [pattern] });
      assert.throws(change, { code: 'ERR_INVALID_ARG_VALUE', message }, pattern);
    }
  }
  assert.deepEqual(snapshot(root), before);
}

test("a pattern in another tool's syntax is refused, and nothing changes", (t) => {
  assertRefused(t, [
    [/regular expression/, '^a', '.key$', '.key$\r', '.+key', '[a-z]+.key', '[a-z]{1}.key'],
    [/\{a,b\}/, '*.(key|pem)', '*.(key,pem)', '*.+(key)', '@(a.key)', '(a|b).key', '{a|b}.key'],
    [/negated/, '!*.js', ' !*.js'],
    [/backward/, '[a-z_-.]*.key', '[a-Z]*.key', '[abc_-.]*', '[9-0]*'],
    [/not closed/, '*.{key', '*.[ch'],
    [/path/, '/a.key', 'secrets/', '**/*.key', 'dist\\a.key', 'dist\\*.key', 'dist\\', '.\\a.key'],
  ]);
});

test('a backslash that is no escape is refused, and [\\\\] matches one', needs('posix'), (t) => {
  assertRefused(t, [
    [/regular expression/, '\\.key', '.*\\.key', 'id_\\w+', '[\\d]*.key'],
    [/Windows path/, 'dist\\\\a.key', 'dist\\_a.key', 'dist\\é.key', 'C:\\keys', '**\\*.key'],
  ]);
  assertSpares(t, ['dist\\{a.key,b.pem}'], KEYS);
  assertSpares(t, ['a[\\\\]b'], ['a\\b'], ['ab']);
  assertSpares(t, ['my\\ key'], ['my key'], ['my', 'key']);
});

test('what a refusal advises for a literal character works', needs('posix'), (t) => {
  for (const [pattern, name] of [
    ['C?', 'C$'],
    ['?a*', '!a.txt'],
    ['a[*]', 'a*'],
    ['x [(]a[|]b)', 'x (a|b)'],
    ['[[]9-0]', '[9-0]'],
    ['[a-z_.-]x', '-x'],
    ['*.[{]a', 'x.{a'],
    ['*.[[]a', 'x.[a'],
  ]) {
    assertSpares(t, [pattern], [name], ['other']);
  }
});
