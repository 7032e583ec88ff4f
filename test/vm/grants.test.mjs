import assert from 'node:assert/strict';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { inChild, MANIFEST, PERMISSION_FLAG } from '../helpers/children.mjs';
import { directory, file, modeOf, scratch, snapshot, stored } from '../helpers/files.mjs';
import { NEW_NODE, needs } from '../helpers/needs.mjs';
import { WINDOWS } from '../helpers/windows.mjs';

const LOADABLE = [PERMISSION_FLAG, `--allow-fs-read=${dirname(MANIFEST)}/*`];

test("Node's file grants bind every function", (t) => {
  const folder = scratch(t);
  const [open, readable, hidden] = ['open', 'readable', 'hidden'].map((name) =>
    directory(folder, name),
  );
  for (const one of [open, readable, hidden]) file(one, 'f');
  const before = [readable, hidden].map((one) => snapshot(one));
  const body = async ({ perms, fs, attempt }, open, readable, hidden) => {
    const codes = (calls) =>
      Promise.all(calls.map(async (call) => (await attempt(call))?.code ?? 'ok'));
    const writes = (at) => [
      () => perms.chmod(`${at}/f`, 0o640),
      () => perms.setReadOnlySync(Buffer.from(`${at}/f`)),
      () => perms.chmodTreeSync(at, 'o='),
      () => perms.makePrivateSync(at, { recursive: true }),
      () => perms.writeFileExactSync(`${at}/new`, ''),
      () => perms.mkdirExactSync(`${at}/a/b`, { recursive: true }),
      () => perms.ensureExecutableSync(`${at}/f`),
    ];
    const reads = (at) => [
      () => perms.canRead(`${at}/f`),
      () => perms.auditPrivate(`${at}/f`),
      () => perms.explainAccess(`${at}/f`, 'execute'),
      () => perms.chmodTree(at, 'o=', { dryRun: true }),
    ];
    return {
      allowed: await codes([...writes(open), ...reads(readable)]),
      denied: await codes([
        ...writes(readable),
        ...writes(`${open}/../hidden`),
        ...reads(hidden),
        () => perms.chmod(fs.openSync(`${readable}/f`), 0),
        () => perms.chmodTree(open, 'o=', { followSymlinks: 'always' }),
      ]),
      audit: perms.auditPrivateSync(`${open}/new`).findings.map(({ code }) => code),
    };
  };
  const flags = [
    ...LOADABLE,
    '--allow-addons',
    `--allow-fs-write=${open}/*`,
    `--allow-fs-read=${open}/*`,
    `--allow-fs-read=${readable}/*`,
  ];
  const { allowed, denied, audit } = inChild(body, [open, readable, hidden], { flags });
  assert.deepEqual(allowed, Array(11).fill('ok'));
  const refusals = Array(20).fill('ERR_ACCESS_DENIED');
  if (WINDOWS) refusals[6] = 'ok'; // There ensureExecutable has nothing to write.
  assert.deepEqual(denied, refusals);
  assert.deepEqual(audit, ['not-inspected']);
  assert.deepEqual(
    [readable, hidden].map((one) => snapshot(one)),
    before,
  );
});

test('a grant for a directory alone does not cover its tree', (t) => {
  const folder = scratch(t);
  const later = join(folder, 'later');
  const body = ({ perms, fs, attempt }, later, made) => {
    fs.renameSync(made, later);
    return attempt(() => perms.chmodTreeSync(later, 0o500));
  };
  const made = directory(folder, 'made');
  file(made, 'f');
  const grants = ['--allow-fs-read=*', `--allow-fs-write=${later}`, `--allow-fs-write=${made}`];
  const { code } = inChild(body, [later, made], {
    flags: [PERMISSION_FLAG, '--allow-addons', ...grants],
  });
  assert.deepEqual([code, modeOf(join(later, 'f'))], ['ERR_ACCESS_DENIED', stored(0o644)]);
});

test('without --allow-addons, the error says so', () => {
  const error = inChild(({ perms, attempt }) => attempt(perms.getUmask), [], { flags: LOADABLE });
  assert.equal(error.code, 'ERR_ADDON_NOT_LOADED');
  assert.match(error.message, /--allow-addons/);
});

test('--permission-audit denies nothing', needs('posix', 'permissionAudit', 'unsanitized'), (t) => {
  const folder = scratch(t);
  const config = file(
    scratch(t),
    'config.json',
    0o600,
    '{"nodeOptions":{"permission-audit":true}}',
  );
  const body = async ({ perms, fs }, folder) => {
    await perms.writeFileExact(`${folder}/f`, '');
    await perms.chmod(fs.openSync(`${folder}/f`), 'u+x');
    await perms.chmodTree(folder, 'u+r', { followSymlinks: 'always' });
    return perms.auditPrivate(folder, { recursive: true });
  };
  for (const how of [
    { flags: ['--permission-audit'] },
    { env: { NODE_OPTIONS: '--permission-audit' } },
    { env: { NODE_OPTIONS: '"--permission-audit"' } },
    { flags: [`--experimental-config-file=${config}`] },
  ]) {
    const audit = inChild(body, [folder], { node: [NEW_NODE], ...how });
    assert.deepEqual([audit.findings, snapshot(folder)], [[], { f: '700' }]);
  }
});

test('a program cannot talk its way into --permission-audit', (t) => {
  const body = ({ perms, attempt }, path) => {
    process.execArgv.push('--permission-audit');
    return attempt(() => perms.chmod(path, 0));
  };
  const flags = [...LOADABLE, '--allow-addons'];
  assert.equal(inChild(body, [file(scratch(t), 'f')], { flags }).code, 'ERR_ACCESS_DENIED');
});
