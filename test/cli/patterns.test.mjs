// One pattern syntax serves --glob, --exclude and chmodTree's `exclude`.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { basename, dirname } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { chmodTreeSync } from 'posix-perms';
import { CLI, cli, NODE, ulimit } from '../helpers/children.mjs';
import { excluded } from '../helpers/exclusions.mjs';
import {
  bytePath,
  directory,
  file,
  link,
  modeOf,
  NOT_UTF8,
  scratch,
  snapshot,
} from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';
import { slashed } from '../helpers/windows.mjs';

function tree(t, names) {
  const cwd = scratch(t);
  for (const name of names) file(directory(cwd, dirname(name)), basename(name));
  return cwd;
}

/** Runs a dry run that lists every operand. */
function globbed(cwd, ...args) {
  const { status, stdout, stderr } = cli(['chmod', '--glob', '-v', '--dry-run', 'u+r', ...args], {
    cwd,
  });
  const names = [...slashed(stdout).matchAll(/^mode of '(.*)' retained/gm)].map(([, name]) => name);
  return { status, names, stderr };
}

function assertBothMatch(cwd, pattern, expected) {
  const names = [...expected].sort();
  assert.deepEqual(excluded(cwd, pattern), names, pattern);
  assert.deepEqual(globbed(cwd, pattern), { status: 0, names, stderr: '' }, pattern);
}

test('a pattern matches the same names for --glob and for exclude', (t) => {
  const wide = '\uff12.txt';
  const cwd = tree(t, [
    'a.pem',
    'b.key',
    'c.js',
    '2.txt',
    wide,
    '09.txt',
    'x (1)',
    '[19-01]',
    'a,b',
  ]);
  for (const [pattern, ...expected] of [
    ['*.{pem,key}', 'a.pem', 'b.key'],
    ['*.{pem, key}', 'a.pem', 'b.key'],
    ['*.{pem}', 'a.pem'],
    ['{a.*,{b,c}.{key,js}*}', 'a.pem', 'b.key', 'c.js'],
    ['[a-b].*', 'a.pem', 'b.key'],
    ['[!a-b2\uff12].*', 'c.js'],
    ['[[:digit:]].txt', '2.txt'],
    ['[[:alpha:]][[:punct:]]js', 'c.js'],
    ['2.*', '2.txt'],
    ['\uff12.*', wide],
    ['{08..10}.tx?', '09.txt'],
    ['*(1)', 'x (1)'],
    ['[19-01]*', '[19-01]'],
    ['[[]*', '[19-01]'],
    ['?[,]?', 'a,b'],
    ['?,?', 'a,b'],
  ]) {
    assertBothMatch(cwd, pattern, expected);
  }
  assert.deepEqual(globbed(cwd, '**/2.txt').names, ['2.txt']);
});

test('--exclude with braces leaves the keys alone', (t) => {
  const cwd = tree(t, ['a.pem', 'sub/b.key', 'sub/c.js']);
  assert.equal(
    cli(['chmod', '-R', '--exclude=*.{pem,key}', '--files=444', '.'], { cwd }).status,
    0,
  );
  const changed = Object.entries(snapshot(cwd)).filter(([, mode]) => mode === '444');
  assert.deepEqual(changed, [['sub/c.js', '444']]);
});

test('an accented letter matches in either normal form', needs('linux'), (t) => {
  const forms = ['caf\u00e9.txt', 'cafe\u0301.txt'];
  const cwd = tree(t, [...forms, 'cafe.txt', '\ufb01le']);
  for (const pattern of ['caf\u00e9.*', 'cafe\u0301.*', 'caf[\u00e8\u00e9].*', 'caf[e\u0301].*']) {
    assertBothMatch(cwd, pattern, forms);
  }
  assert.deepEqual(globbed(cwd, '**/caf\u00e9.txt').names, [...forms].sort());
  assert.deepEqual([excluded(cwd, 'fi*'), globbed(cwd, 'fi*').status], [[], 1]);
});

test('a wildcard or a set matches an accented letter in either form', needs('linux'), (t) => {
  const forms = (name) => [name.normalize('NFC'), name.normalize('NFD')];
  // The last spelling of the Vietnamese name has one accent composed and one not.
  const vietnamese = [...forms('việt'), 'vi\u00ea\u0323t'];
  const mixed = [...forms('été'), '\u00e9te\u0301'];
  const cwd = tree(t, [
    ...forms('clé'),
    'cle',
    ...forms('열쇠'),
    ...forms('かぎ'),
    ...vietnamese,
    ...mixed,
  ]);
  for (const [pattern, ...expected] of [
    ['cl?', 'cle', ...forms('clé')],
    ['cl[[:alpha:]]', 'cle', ...forms('clé')],
    ['cl[à-ÿ]', ...forms('clé')],
    ['cl[!a-z]', ...forms('clé')],
    ['[가-힣][가-힣]', ...forms('열쇠')],
    ['か?', ...forms('かぎ')],
    ['vi?t', ...vietnamese],
    ['*ệ*', ...vietnamese],
    ['ét[é]', ...mixed],
  ]) {
    assertBothMatch(cwd, pattern, expected);
  }
  // An exclusion also reads the name as it is stored, in which an "e" comes before the accent.
  assert.deepEqual(excluded(cwd, 'cle*'), ['cle', 'cle\u0301']);
  assert.deepEqual(globbed(cwd, 'cle*').names, ['cle']);
});

test('case is ignored on macOS and Windows only', (t) => {
  const cwd = tree(t, ['a.pem', 'B.PEM']);
  const expected = process.platform === 'linux' ? ['a.pem'] : ['a.pem', 'B.PEM'];
  for (const pattern of ['*.pem', '[a-c].*']) assertBothMatch(cwd, pattern, expected);
});

test('an exclusion still spares a name that holds brackets or braces', needs('posix'), (t) => {
  const names = ['[id].js', '{a,b}', '{{name}}', '[2024-01] x', '[', 'a{b,c', '!x', 'a+(1)'];
  const cwd = tree(t, names);
  for (const name of names) assert.deepEqual(excluded(cwd, name), [name]);
  for (const pattern of ['[id].*', '\\[id\\].js'])
    assert.deepEqual(excluded(cwd, pattern), ['[id].js']);
});

test('--glob takes brackets as text if nothing else matches, and says when both do', (t) => {
  const cwd = tree(t, ['app/[id]/a.js']);
  const asText = { status: 0, names: ['app/[id]/a.js'], stderr: '' };
  assert.deepEqual(globbed(cwd, 'app/[id]/*.js'), asText);
  file(directory(cwd, 'app/i'), 'b.js');
  const { status, names, stderr } = globbed(cwd, 'app/[id]/*.js');
  assert.deepEqual([status, names], [1, ['app/i/b.js']]);
  assert.match(slashed(stderr), /'app\/\[id\]\/a.js'.*\[\[\]/);
  assert.deepEqual(globbed(cwd, 'app/[[]id]/*.js'), asText);
});

test('a pattern that cannot mean what it seems to is refused, and nothing changes', (t) => {
  const cwd = tree(t, ['a.pem']);
  const before = snapshot(cwd);
  for (const [pattern, message] of [
    ['*.@(pem|key)', /\{a,b\}/],
    ['*.(pem|key)', /\{a,b\}/],
    ['!(a.js)', /\{a,b\}/],
    ['*.{pem,key', /\[\{\]/],
    ['[a-z_-.]*.pem', /: .*'_-\.'/],
    ['[[:letter:]]*', /: .*\[:letter:\]/],
    ['[:digit:]*', /\[\[:digit:\]\]/],
    ['{1..99999999999}', /10,000/],
    ['{a,b}'.repeat(40), /10,000/],
    ['*'.repeat(5000), /4,096/],
  ]) {
    const code = 'ERR_INVALID_ARG_VALUE';
    assert.throws(() => chmodTreeSync(cwd, 0o500, { exclude: [pattern] }), { code, message });
    for (const args of [[`--exclude=${pattern}`], ['--glob', pattern]]) {
      const { status, stderr } = cli(['chmod', '444', 'a.pem', ...args], { cwd });
      assert.deepEqual([status, message.test(stderr)], [1, true], pattern);
    }
  }
  assert.deepEqual(snapshot(cwd), before);
});

test('a missing name in a list is reported', (t) => {
  assert.deepEqual(globbed(tree(t, ['a.pem']), '{a,b}.pem'), {
    status: 1,
    names: ['a.pem'],
    stderr: "chmod: cannot access 'b.pem': No such file or directory\n",
  });
});

test('an operand that is also excluded is refused, and the advice works', (t) => {
  const cwd = tree(t, ['a.js', 'b.key', 'old.key/c.js', 'old.key/d.key']);
  const run = (...args) => cli(['chmod', '-R', '--exclude=*.key', '--files=444', ...args], { cwd });
  const changed = () =>
    Object.entries(snapshot(cwd)).flatMap(([name, mode]) => (mode === '444' ? name : []));
  const { status, stderr } = run('a.js', 'b.key');
  assert.deepEqual([status, changed()], [1, []]);
  assert.match(stderr, /'b.key'.*--glob.* \/\. /);
  assert.deepEqual([run('--glob', '*').status, changed()], [0, ['a.js']]);
  assert.deepEqual([run('old.key/.').status, changed()], [0, ['a.js', 'old.key/c.js']]);
});

test('an excluded file is not reached through a link', needs('posix'), (t) => {
  for (const [status, ...args] of [
    [0, '--glob', '*', '*/*'],
    [0, '--glob', '-L', '*', '*/*'],
    [0, '--glob', '-R', '*'],
    [0, '--glob', '{current,token,plain}', '{vault,bin}/*'],
    [0, '-R', '--dereference', '.'],
    [0, '-R', '-L', '.'],
    [1, 'plain', 'current'],
  ]) {
    const cwd = tree(t, ['v1.key', 'secrets/token', 'bin/a.js']);
    const links = {
      current: 'v1.key',
      token: 'secrets/token',
      vault: 'secrets',
      plain: 'bin/a.js',
      'bin/key': '../current',
    };
    for (const [name, target] of Object.entries(links)) link(cwd, name, target);
    const result = cli(['chmod', '--exclude=*.key', '--exclude=secrets', '--files=444', ...args], {
      cwd,
    });
    const modes = ['v1.key', 'secrets/token', 'bin/a.js'].map((name) => modeOf(`${cwd}/${name}`));
    assert.deepEqual(
      [result.status, ...modes],
      [status, 0o644, 0o644, status ? 0o644 : 0o444],
      args.join(' '),
    );
  }
});

test('a link to an excluded file is skipped whatever its name is', needs('linux'), (t) => {
  const cwd = tree(t, ['v1.key']);
  fs.symlinkSync('v1.key', bytePath(cwd, NOT_UTF8));
  const { status } = cli(['chmod', '-R', '--dereference', '--exclude=*.key', '--files=444', '.'], {
    cwd,
  });
  assert.deepEqual([status, modeOf(`${cwd}/v1.key`)], [0, 0o644]);
});

test('a link is not followed if its real path cannot be checked', needs('linux', 'bash'), (t) => {
  // The real path is longer than PATH_MAX, although the link's own path is short.
  const script = `for level in {1..17}; do mkdir $0; cd $0 || exit; done
    install -m 600 /dev/null v1.key; ln -s v1.key current; install -m 600 /dev/null ../later
    "$@" chmod -R --dereference --exclude='*.key' go+r . ../later; echo $? $(stat -c %a v1.key ../later)`;
  const args = ['-c', script, 'd'.repeat(250), ...NODE, CLI];
  const { stdout, stderr } = spawnSync('bash', args, { cwd: scratch(t), encoding: 'utf8' });
  assert.deepEqual([stdout, stderr.includes("'./current'")], ['1 600 644\n', true], stderr);
});

test('--glob follows no link out of the tree', needs('posix'), (t) => {
  const top = tree(t, ['outside/tool/cli.js', 'project/app/b/node_modules/tool/cli.js']);
  const cwd = `${top}/project`;
  link(directory(cwd, 'app/a'), 'node_modules', '../../../outside');
  link(directory(cwd, 'app/c/node_modules'), 'tool', '../../../../outside/tool');
  link(directory(cwd, 'app/d/node_modules/tool'), 'cli.js', `${top}/outside/tool/cli.js`);
  const run = (...args) => cli(['chmod', '--glob', 'a+x', ...args], { cwd });
  const modes = () =>
    ['outside', 'project/app/b/node_modules'].map((name) => modeOf(`${top}/${name}/tool/cli.js`));

  for (const pattern of ['app/**/node_modules/tool/cli.js', 'app/*/node_modules/**/cli.js']) {
    assert.deepEqual([run(pattern).status, modes()], [0, [0o644, 0o755]], pattern);
  }
  const { status, stderr } = run('app/*/node_modules/tool/cli.js');
  assert.deepEqual([status, stderr.match(/outside.* -L /g).length], [1, 3]);
  assert.deepEqual([run('-Rh', 'app/a/*').status, modes()], [1, [0o644, 0o755]]);
  assert.deepEqual(
    [run('-L', 'app/*/node_modules/tool/cli.js').status, modes()],
    [0, [0o755, 0o755]],
  );
});

test('--glob follows a link that stays in the tree, or that it was given', needs('posix'), (t) => {
  const top = tree(t, ['outside/a.js', 'project/tool/cli.js']);
  const cwd = `${top}/project`;
  link(directory(cwd, '.bin'), 'tool', '../tool/cli.js');
  link(cwd, 'named', '../outside');
  assert.deepEqual(globbed(cwd, '.bin/*', 'named/**/*.js'), {
    status: 0,
    names: ['.bin/tool', 'named/a.js'],
    stderr: '',
  });
});

test('--glob finds each name of a long list below a wildcard', (t) => {
  const cwd = tree(t, ['a/1', 'a/500', 'a/501', 'a/.h', 'b/7']);
  assert.deepEqual(globbed(cwd, '*/{{1..500},.h}').names, ['a/.h', 'a/1', 'a/500', 'b/7']);
});

test(
  '--glob reads each directory once, however many alternatives it has',
  needs('linux', 'strace', 'unsanitized'),
  (t) => {
    const cwd = tree(t, ['t/a/b/c.js', 't/a/d.md', 't/e.css']);
    const log = `${scratch(t)}/log`;
    const command = [...NODE, CLI, 'chmod', '--glob', '444', 't/**/{*.{js,md,ts},e.css}'];
    assert.equal(spawnSync('strace', ['-fo', log, ...command], { cwd }).status, 0);
    const opened = fs.readFileSync(log, 'utf8').match(/(?<=")t\/[^"]*(?=".*O_DIRECTORY)/g);
    assert.deepEqual(opened.sort(), ['t/', 't/a', 't/a/b']);
    assert.deepEqual(
      ['a/b/c.js', 'a/d.md', 'e.css'].map((name) => modeOf(`${cwd}/t/${name}`)),
      [0o444, 0o444, 0o444],
    );
  },
);

test(
  'a large pattern works or is refused, in 128 MB of heap and 10 s of CPU',
  needs('linux', 'unsanitized'),
  (t) => {
    const names = ['42-éà', '42-e\u0301a\u0300.txt', 'aéb', 'a'.repeat(200)];
    const cwd = tree(t, names);
    const run = (...args) => {
      const [shell, ...words] = [...ulimit('-t 10'), ...NODE, '--max-old-space-size=128', CLI];
      return spawnSync(shell, [...words, 'chmod', '-v', 'u+r', ...args], { cwd, encoding: 'utf8' });
    };
    const named = ({ stdout }, line) => (stdout.match(line) ?? []).sort();
    for (const [pattern, ...expected] of [
      ['{1..9999}-[à-ÿ][à-ÿ]*', names[1], names[0]],
      ['[a-zà-ÿ]'.repeat(3), 'aéb'],
      [`{1..9999}-${'[[:alpha:]]'.repeat(2)}`, names[0]],
      [`{${'*a'.repeat(100)}*z,aéb}`, 'aéb'],
    ]) {
      assert.deepEqual(named(run('--glob', pattern), /(?<=mode of ').*(?=')/g), expected);
      const walked = run('-R', `--exclude=${pattern}`, '.');
      assert.deepEqual(named(walked, /(?<=excluded entry '\.\/).*(?=')/g), expected);
    }
    for (const [pattern, limit] of [
      ['{1..9999}{a,b}', /10,000/],
      ['{{1..9999},{1..9999}}', /10,000/],
      [`{1..9999}${'?'.repeat(4000)}`, /1,000,000/],
      [`${'?'.repeat(4000)}{1..9999}`, /1,000,000/],
      [`{1..9999}${'{a}'.repeat(1000)}`, /1,000,000/],
      [`${'{'.repeat(1000)}{1..9999}${'}'.repeat(1000)}{a,b}`, /10,000/],
    ]) {
      for (const args of [
        ['--glob', pattern],
        ['-R', `--exclude=${pattern}`, '.'],
      ]) {
        const { status, stdout, stderr } = run(...args);
        assert.deepEqual([status, stdout, limit.test(stderr)], [1, '', true], stderr);
      }
    }
  },
);

const inBash = (cwd, pattern) =>
  execFileSync('bash', ['-O', 'globstar', '-O', 'nullglob', '-c', `printf '%s\\n' ${pattern}`], {
    cwd,
    env: { ...process.env, LC_ALL: 'C.UTF-8' },
    encoding: 'utf8',
  })
    .split('\n')
    .filter(Boolean);

test('--glob finds the paths that bash does', needs('linux', 'bash'), (t) => {
  const cwd = tree(t, ['a/b/c.js', 'a/.h/d.js', 'a/e.js', 'f.js', '.g.js', 'b/b/b/x']);
  const patterns = ['**', '**/', 'a/**', '*/', '**/*.js', '**/.*', '**/b/**/x', '*/b', 'a/*/*'];
  const plain = (names) => [...new Set(names.map((name) => name.replace(/\/$/, '')))].sort();
  for (const pattern of [
    ...patterns,
    '{a/b,b}/*',
    '{**/c,*/e,f}.js',
    '{,.}*.js',
    '**/{b,.h}/**/*.js',
    '*/{{a..z}.js,b}*',
    `${cwd}/*.js`,
  ]) {
    assert.deepEqual(plain(globbed(cwd, pattern).names), plain(inBash(cwd, pattern)), pattern);
  }
});

test('random patterns match the names that bash does', needs('linux', 'bash'), (t) => {
  const sample = (units, seed, numRuns) =>
    fc.sample(fc.string({ unit: fc.constantFrom(...units), minLength: 1, maxLength: 4 }), {
      seed,
      numRuns,
    });
  const cwd = tree(t, sample([...'abc-+😀'], 22, 200));
  const units = [...'ab**?😀+', '[a-b]', '[!a]', '[+-]', '[😀c]', '{a,b*}', '{,c}', '\\+'];
  const patterns = sample(units, 23, 150).map((pattern) => `${pattern}*`);
  let matches = 0;
  for (const [at, pattern] of patterns.entries()) {
    const expected = [...new Set(inBash(cwd, pattern))].sort();
    assert.deepEqual(excluded(cwd, pattern), expected, pattern);
    if (at % 10 === 0) assert.deepEqual(globbed(cwd, pattern).names, expected, pattern);
    matches += expected.length;
  }
  assert.ok(matches > 1000);
});
