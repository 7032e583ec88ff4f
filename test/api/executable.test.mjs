import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { createPackageWithOptions } from '@electron/asar';
import { canReadSync, ensureExecutableSync, explainAccessSync } from 'posix-perms';
import { asUser, inChild, NOBODY } from '../helpers/children.mjs';
import { directory, FORMS, file, modeOf, scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

const HELPER = '#!/bin/sh\necho ran\n';

/** Under the model of macOS, /bin/sh is not a program for the system, so every script is warned of. */
const withoutModelFinding = ({ finding, ...rest }) =>
  finding && !process.env.DARWIN_MODEL ? { ...rest, finding } : rest;

for (const [form, api] of FORMS) {
  test(
    `ensureExecutable adds x where r is set, and only when needed (${form})`,
    needs('posix'),
    async (t) => {
      const folder = scratch(t);
      for (const [before, after] of [
        [0o644, 0o755],
        [0o600, 0o700],
        [0o640, 0o750],
        [0o744, 0o744],
        [0o664, 0o775],
        [0o666, 0o755],
        [0o777, 0o755],
      ]) {
        const path = file(folder, `f${before}`, before, HELPER);
        assert.deepEqual(withoutModelFinding(await api.ensureExecutable(path)), {
          path,
          changed: before !== after,
        });
        assert.deepEqual([modeOf(path), String(execFileSync(path))], [after, 'ran\n']);
      }
      await assert.rejects(api.ensureExecutable(folder), { code: 'ERR_NOT_REGULAR_FILE' });
      await assert.rejects(api.ensureExecutable(join(folder, 'none')), { code: 'ENOENT' });
      await assert.rejects(api.ensureExecutable(file(folder, 'w', 0o200)), {
        code: 'EACCES',
        message: /only where the read bit/,
      });
    },
  );

  test(
    `ensureExecutable finds the unpacked copy of a file in a real archive (${form})`,
    needs('posix'),
    async (t) => {
      const folder = scratch(t);
      const app = directory(folder, 'app');
      file(directory(app, 'bin'), 'hélper', 0o644, HELPER);
      file(directory(app, 'lib'), 'pâcked', 0o755, HELPER);
      const archive = join(directory(folder, 'real.asar'), 'app.asar');
      await createPackageWithOptions(app, archive, { unpackDir: 'bin' });

      const { path, changed } = await api.ensureExecutable(join(archive, 'bin/hélper'));
      assert.deepEqual(
        [path, changed, String(execFileSync(path))],
        [`${archive}.unpacked/bin/hélper`, true, 'ran\n'],
      );
      assert.deepEqual(withoutModelFinding(await api.ensureExecutable(path)), {
        path,
        changed: false,
      });
      await assert.rejects(api.ensureExecutable(join(archive, 'lib/pâcked')), {
        code: 'ERR_PACKED_IN_ASAR',
        message: /asarUnpack/,
      });
      await assert.rejects(api.ensureExecutable(join(archive, 'lib/constructor')), {
        code: 'ENOENT',
      });
    },
  );
}

test('a bare name comes back as a path that spawn will not look up in PATH', (t) => {
  const cwd = scratch(t);
  const path = file(cwd, 'ls', 0o644, HELPER);
  assert.equal(
    inChild(({ perms }) => perms.ensureExecutableSync('ls').path, [], { cwd }),
    path,
  );
});

test("ensureExecutable says that a file is another user's", needs('root'), (t) => {
  const path = file(scratch(t, 0o755), 'f');
  canReadSync(path);
  assert.throws(() => asUser({ uid: NOBODY }, () => ensureExecutableSync(path)), {
    code: 'EPERM',
    message: /another user/,
  });
  fs.chmodSync(path, 0o755);
  assert.equal(asUser({ uid: NOBODY }, () => ensureExecutableSync(path)).changed, false);
});

test('ensureExecutable does not cost a file its set-group-id bit', needs('root'), (t) => {
  const path = file(scratch(t, 0o755), 'helper');
  fs.chownSync(path, NOBODY, 0);
  fs.chmodSync(path, 0o2644);
  const body = ({ perms, attempt }, path) => attempt(() => perms.ensureExecutable(path));
  assert.deepEqual([inChild(body, [path], { user: true }).code, modeOf(path)], ['EPERM', 0o2644]);
});

test('a path into an archive that does not exist is missing under its own name', (t) => {
  const path = join(scratch(t), 'nope.asar', 'bin', 'x');
  assert.throws(() => ensureExecutableSync(path), { code: 'ENOENT', path });
});

test('ensureExecutable keeps to the directory that it was called in', needs('posix'), (t) => {
  const [cwd, other] = [scratch(t), scratch(t)];
  const [meant, spared] = [file(cwd, 'tool', 0o644, HELPER), file(other, 'tool')];
  const body = ({ perms }, other) => {
    const ready = perms.ensureExecutable('tool');
    process.chdir(other);
    return ready;
  };
  assert.deepEqual(withoutModelFinding(inChild(body, [other], { cwd })), {
    path: meant,
    changed: true,
  });
  assert.equal(modeOf(spared), 0o644);
});

for (const [form, api] of FORMS) {
  test(
    `ensureExecutable warns of a file that would not start (${form})`,
    needs('posix', 'unmodelled'),
    async (t) => {
      const root = scratch(t);
      for (const [text, code] of [
        ['#!/bin/sh\r\n', 'shebang-carriage-return'],
        [`#!${root}/none\n`, 'interpreter-missing'],
      ]) {
        const path = file(root, 'helper', 0o644, text);
        for (const changed of [true, false]) {
          const result = await api.ensureExecutable(path);
          const { finding } = await api.explainAccess(path, 'execute');
          assert.deepEqual([result, finding.code], [{ path, changed, finding }, code]);
        }
      }
    },
  );
}

test(
  'ensureExecutable warns of an open mode that it cannot change',
  needs('root', 'unmodelled'),
  (t) => {
    const root = scratch(t, 0o755);
    const [path, both] = [
      file(root, 'helper', 0o777, HELPER),
      file(root, 'both', 0o777, '#!/bin/sh\r\n'),
    ];
    canReadSync(path);
    const ensure = (one) => asUser({ uid: NOBODY }, () => ensureExecutableSync(one));
    const { changed, finding } = ensure(path);
    assert.deepEqual([changed, modeOf(path), finding.code], [false, 0o777, 'open-mode']);
    execFileSync('sh', ['-c', finding.fix]);
    assert.deepEqual([ensure(path), modeOf(path)], [{ path, changed: false }, 0o755]);
    assert.match(ensure(both).finding.message, /carriage return.*0777/);
  },
);

test('a helper that is plainly no program gets a finding', needs('unmodelled'), (t) => {
  const folder = scratch(t);
  file(folder, 'real', 0o755, HELPER);
  const findingFor = (content) => {
    const path = file(folder, 'helper.exe', 0o644, content);
    const { finding } = ensureExecutableSync(path);
    assert.deepEqual(explainAccessSync(path, 'execute').finding, finding);
    return finding?.code;
  };
  const placeholders = [
    '',
    '\r\n',
    'version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n',
    '/annex/objects/SHA256E-s12345--4d7a\n',
    '<!DOCTYPE html>\n<title>Not Found</title>',
    'real',
    '../lib/missing',
  ];
  for (const content of placeholders) assert.equal(findingFor(content), 'exec-format', content);
  if (process.platform === 'darwin') return; // There, every script needs a #! line.
  for (const script of ['true', './real\n', `${'\n'.repeat(300)}true`])
    assert.equal(findingFor(script), undefined, script);
});
