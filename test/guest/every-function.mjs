// Calls every public function on one mount, and checks each success from the server and as a stranger.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { asOwner, call, mounted, strangerReads } from './accounts.mjs';
import { isShare, mount, unmount } from './mounts.mjs';

export const REFUSED = 'ERR_MODE_NOT_APPLIED';
const codeOf = (promise) =>
  promise.then(
    () => 'ok',
    (error) => error.firstCode ?? error.code,
  );

const createOrdinary = ({ fs }, directory) => {
  fs.mkdirSync(`${directory}/tree`);
  for (const name of ['tree/leaf', 'old', 'kept', 'changed', 'flags', 'helper'])
    fs.writeFileSync(`${directory}/${name}`, 'old');
};
const openAndWrite = async ({ perms }, path, options) => {
  const handle = await perms.openExact(path, 'a', options);
  await handle.write('line');
  await handle.close();
};

/**
 * `expected` gives the result of each group of calls: 'ok', or the code of a refusal.
 * - `private`: the calls that create a private file or make one private.
 * - `chmod`, and `chmodTree` if it differs: a change of mode that takes rights from other users.
 * - `chmodAgain`: a chmod to the mode that the file already shows.
 * - `readOnly`, `executable`: setReadOnly, and ensureExecutable on a new file.
 */
export async function tryEveryFunction(t, name, given) {
  const expected = { chmodTree: given.chmod, chmodAgain: 'ok', ...given };
  const point = mounted(t, name);
  const share = isShare(name);
  /** The file as its server has it. */
  const actual = (path) => `${share ? `/srv/${name}` : point}/${path}`;
  /** Leaves nothing in a cache, so that what follows shows what was really stored. */
  const remount = () => {
    unmount(point);
    mount(name);
  };
  const privatePaths = [];
  const modeOf = (path) => fs.statSync(actual(path)).mode & 0o777;
  // Where no file can be private, a chmod promises only the mode that the server stores.
  const isReadable = (path) =>
    strangerReads(actual(path), ...(expected.private === 'ok' ? [`${point}/${path}`] : []));
  await asOwner(createOrdinary, point);

  /** A success must be true. After a refusal, the audit must not call the file private. */
  const expectPrivate = async (path, result, group = 'private') => {
    const code = await codeOf(result);
    // Where the mount makes root the owner, the kernel refuses a chmod before we can.
    assert.equal(
      code === 'EPERM' && expected.rootOwns ? REFUSED : code,
      expected[group],
      `${group} ${path}`,
    );
    if (expected[group] === 'ok') privatePaths.push(path);
    if (expected[group] === 'ok') assert.equal(await isReadable(path), false, path);
    const audit = await call('auditPrivate', `${point}/${path}`, { recursive: true });
    if (group === 'private')
      assert.equal(audit.private, expected.private === 'ok', JSON.stringify(audit));
    if (audit.private) assert.deepEqual([await isReadable(path), modeOf(path) & 0o077], [false, 0]);
  };

  // The README's first example, twice.
  for (const token of ['first', 'second']) {
    await expectPrivate(
      'secrets',
      call('mkdirExact', `${point}/secrets`, { recursive: true, existing: 'fix' }),
    );
    if (expected.private !== 'ok') continue;
    await expectPrivate('secrets/token', call('writeFileExact', `${point}/secrets/token`, token));
    assert.equal(fs.readFileSync(actual('secrets/token'), 'utf8'), token);
    assert.equal(await call('readPrivate', `${point}/secrets/token`, 'utf8'), token);
  }
  await expectPrivate('token', call('writeFileExact', `${point}/token`, 'new', { flag: 'wx' }));
  await expectPrivate('log', asOwner(openAndWrite, `${point}/log`, {}));
  if (expected.private !== 'ok') {
    const names = fs.readdirSync(actual('')).filter((one) => /secrets|token|log|tmp/.test(one));
    assert.deepEqual(names, []);
  }
  await expectPrivate('old', call('makePrivate', `${point}/old`));
  await expectPrivate('tree', call('makePrivate', `${point}/tree`, { recursive: true }));
  await expectPrivate('changed', call('chmod', `${point}/changed`, 0o600), 'chmod');
  await expectPrivate('tree', call('chmodTree', `${point}/tree`, 'go='), 'chmodTree');

  if (privatePaths.length > 0) remount();
  for (const path of privatePaths) assert.equal(await isReadable(path), false, path);

  // The way out works, and works again.
  const anyMode = { verify: false };
  for (const content of ['first', 'second']) {
    await call('mkdirExact', `${point}/a/b`, { ...anyMode, recursive: true, existing: 'fix' });
    await call('writeFileExact', `${point}/a/b/file`, content, anyMode);
    await asOwner(openAndWrite, `${point}/a/b/log`, anyMode);
    assert.equal(fs.readFileSync(actual('a/b/file'), 'utf8'), content);
  }
  const loaded = await codeOf(call('readPrivate', `${point}/a/b/file`));
  assert.equal(loaded, expected.private === 'ok' ? 'ok' : 'ERR_NOT_PRIVATE');
  assert.equal(fs.readFileSync(actual('a/b/log'), 'utf8'), 'lineline');
  assert.deepEqual(fs.readdirSync(actual('a/b')).sort(), ['file', 'log']);
  const again = call('writeFileExact', `${point}/a/b/file`, '', { ...anyMode, overwrite: false });
  assert.equal(await codeOf(again), 'EEXIST');

  await call('writeFileExact', `${point}/inherits`, 'new', { inherit: true });
  assert.equal(modeOf('inherits'), modeOf('kept'));

  const before = modeOf('kept');
  const preserved = await codeOf(
    call('writeFileExact', `${point}/kept`, 'new', { preserve: true }),
  );
  assert.deepEqual(
    [preserved, modeOf('kept'), fs.readFileSync(actual('kept'), 'utf8')],
    [expected.preserve ?? 'ok', before, preserved === 'ok' ? 'new' : 'old'],
  );

  if (preserved !== 'ok') {
    await asOwner(({ fs }, path) => fs.writeFileSync(path, 'new'), `${point}/kept`);
    assert.equal(modeOf('kept'), before, 'The error advises fs.writeFile');
  }

  const flags = `${point}/flags`;
  assert.equal(await codeOf(call('setReadOnly', flags)), expected.readOnly ?? 'ok', 'setReadOnly');
  if (!expected.readOnly) {
    remount();
    assert.equal(
      await codeOf(asOwner(({ fs }, path) => fs.appendFileSync(path, 'x'), flags)),
      'EACCES',
    );
    await codeOf(call('setWritable', flags));
    await call('setReadable', flags);
    await asOwner(({ fs }, path) => fs.appendFileSync(path, 'x'), flags);
  }
  for (const [access, test] of [
    ['read', 'canRead'],
    ['write', 'canWrite'],
    ['execute', 'canExecute'],
  ]) {
    const { allowed, finding } = await call('explainAccess', flags, access);
    assert.equal(allowed, await call(test, flags), access);
    if (!allowed) assert.notEqual(finding.code, 'unknown', finding.message);
  }

  const helper = `${point}/helper`;
  assert.equal(
    await codeOf(call('ensureExecutable', helper)),
    expected.executable ?? 'ok',
    'helper',
  );
  if (!expected.executable) {
    remount();
    assert.equal(await call('canExecute', helper), true);
    const again = await codeOf(call('setExecutable', helper));
    assert.equal(again, expected.rootOwns ? 'EPERM' : expected.chmodAgain, 'setExecutable');
  }
}
