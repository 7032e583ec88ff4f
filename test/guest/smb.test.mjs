import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { inChild } from '../helpers/children.mjs';
import { directory, file, read } from '../helpers/files.mjs';
import { account, asOwner, call, mounted, strangerReads } from './accounts.mjs';
import { OWNER, sh } from './mounts.mjs';

const ANY_MODE = { verify: false };
const asOwnerElsewhere = account(OWNER);

function onServer(name, fileName, mode, content) {
  const path = file(`/srv/${name}`, fileName, mode, content);
  fs.chownSync(path, OWNER, OWNER);
  return path;
}

for (const name of ['smb', 'smb-cifsacl', 'smb-unix']) {
  test(`a file that is open is replaced, and its reader keeps the old content, on ${name}`, async (t) => {
    const point = mounted(t, name);
    const body = async ({ perms, fs }, path) => {
      fs.writeFileSync(path, 'old');
      const fd = fs.openSync(path);
      await perms.writeFileExact(path, 'new', { verify: false });
      const old = fs.readFileSync(fd, 'utf8');
      fs.closeSync(fd);
      return old;
    };
    assert.equal(await asOwner(body, `${point}/open`), 'old');
    assert.equal(read(`/srv/${name}/open`), 'new');
  });
}

test('a file that another client has open is replaced', async (t) => {
  const [one, other] = [mounted(t, 'smb'), mounted(t, 'smb', '-2')];
  const served = onServer('smb', 'held', 0o644, 'old');
  const fd = fs.openSync(`${other}/held`);
  await call('writeFileExact', `${one}/held`, 'new', ANY_MODE).finally(() => fs.closeSync(fd));
  assert.equal(read(served), 'new');
});

test('writers and readers on two clients never leave the file missing', async (t) => {
  const points = [mounted(t, 'smb'), mounted(t, 'smb', '-2')];
  const served = onServer('smb', 'busy', 0o644, 'old');
  const body = async ({ perms, fs, attempt }, path) => {
    const codes = new Set();
    for (let round = 0; round < 15; round++) {
      const reader = await attempt(() => fs.openSync(path));
      codes.add((await attempt(() => perms.writeFileExact(path, 'new', { verify: false })))?.code);
      if (typeof reader === 'number') fs.closeSync(reader);
    }
    return codes.has(undefined);
  };
  const succeeded = await Promise.all([
    asOwner(body, `${points[0]}/busy`),
    asOwnerElsewhere(body, `${points[1]}/busy`),
  ]);
  assert.deepEqual([succeeded, read(served)], [[true, true], 'new']);
});

test('of two clients that create one name, exactly one succeeds', async (t) => {
  const points = [mounted(t, 'smb'), mounted(t, 'smb', '-2')];
  const body = async ({ perms, attempt }, path, content) => [
    (await attempt(() => perms.writeFileExact(path, content, { flag: 'wx', verify: false })))
      ?.code ?? 'ok',
    (await attempt(() => perms.mkdirExact(`${path}.d`, { verify: false })))?.code ?? 'ok',
  ];
  for (let round = 0; round < 20; round++) {
    const results = await Promise.all(
      [asOwner, asOwnerElsewhere].map((user, at) =>
        user(body, `${points[at]}/lock${round}`, `${at}`),
      ),
    );
    for (const kind of [0, 1])
      assert.deepEqual(results.map((codes) => codes[kind]).sort(), ['EEXIST', 'ok']);
    assert.equal(results[read(`/srv/smb/lock${round}`)][0], 'ok');
  }
});

test('on a share without hard links, a new file is still created only once', (t) => {
  const path = `${mounted(t, 'smb')}/unlinkable`;
  const body = ({ perms, attempt }, path) => {
    const create = (data) => perms.writeFileExactSync(path, data, { flag: 'wx', verify: false });
    create('first');
    return attempt(() => create('second'));
  };
  const wrapper = ['strace', '-o/tmp/links', '-etrace=linkat', '-einject=linkat:error=EOPNOTSUPP'];
  assert.equal(inChild(body, [path], { wrapper }).code, 'EEXIST');
  assert.match(read('/tmp/links'), /INJECTED/);
  const names = fs.readdirSync('/srv/smb').filter((name) => name.includes('unlinkable'));
  assert.deepEqual([names, read('/srv/smb/unlinkable')], [['unlinkable'], 'first']);
});

test('old content that stays under a spare name is named', (t) => {
  const point = mounted(t, 'smb');
  const body = async ({ perms, attempt }, path) => {
    const warnings = [];
    process.on('warning', ({ message }) => warnings.push(message));
    const error = await attempt(() => perms.writeFileExactSync(path, 'new', { verify: false }));
    await new Promise(setImmediate);
    return [error?.code ?? 'ok', error?.message ?? warnings.join()];
  };
  for (const [name, fault, expected] of [
    ['not-removed', 'unlinkat:error=EIO', 'ok'],
    ['not-moved-back', 'renameat2:error=EIO:when=2+', 'EIO'],
  ]) {
    onServer('smb', name, 0o644, 'old');
    const wrapper = ['strace', '-o/dev/null', `-einject=${fault}`];
    const [code, text] = inChild(body, [`${point}/${name}`], { wrapper });
    const copies = fs
      .readdirSync('/srv/smb')
      .filter((one) => one.includes(name) && read(`/srv/smb/${one}`) === 'old');
    assert.deepEqual([code, copies.length], [expected, 1]);
    assert.ok(text.includes(`'${point}/${copies[0]}'`), text);
  }
});

test("preserve keeps the server's access, or fails with advice that does", async (t) => {
  const point = mounted(t, 'smb');
  const served = onServer('smb', 'private', 0o600, 'old');
  for (const verify of [true, false]) {
    await assert.rejects(
      call('writeFileExact', `${point}/private`, 'new', { preserve: true, verify }),
      {
        code: 'ENOTSUP',
      },
    );
  }
  assert.equal(read(served), 'old');
  await asOwner(({ fs }, path) => fs.writeFileSync(path, 'new'), `${point}/private`);
  assert.deepEqual([read(served), await strangerReads(served)], ['new', false]);
});

test('a mode that only appears to be set is refused, whatever the mode', async (t) => {
  const point = mounted(t, 'smb');
  onServer('smb', 'shown', 0o666, 'old');
  const refusal = { code: 'ERR_MODE_NOT_APPLIED', message: /'cifs'.*shows modes/ };
  await assert.rejects(call('writeFileExact', `${point}/shown`, '', { mode: 0o755 }), refusal);
  await assert.rejects(call('mkdirExact', point, { mode: 0o755, existing: 'check' }), refusal);
  await assert.rejects(call('chmod', `${point}/shown`, 'go-w'), refusal);
  assert.equal((await call('chmod', `${point}/shown`, 'a+x')).changed, false);
  assert.equal((await call('chmod', `${point}/shown`, 'go-w', ANY_MODE)).changed, false);
});

test('a share is still recognised if statfs fails', (t) => {
  const path = `${mounted(t, 'smb-0600')}/unasked`;
  const body = async ({ perms, attempt }, path) => [
    (await attempt(() => perms.writeFileExactSync(path, 'secret'))).code,
    perms.writeFileExactSync(path, 'open', { verify: false }) ??
      perms.auditPrivateSync(path).private,
  ];
  const wrapper = ['strace', '-o/dev/null', '-einject=statfs,fstatfs:error=EIO'];
  assert.deepEqual(inChild(body, [path], { wrapper }), ['ERR_MODE_NOT_APPLIED', false]);
});

test('a walk that comes upon a share judges it as a share', async (t) => {
  const root = directory('/tmp', 'home', 0o700);
  fs.chownSync(root, OWNER, OWNER);
  sh('mount --bind $1 $2', mounted(t, 'smb-0600'), directory(root, 'share'));
  try {
    onServer('smb-0600', 'inside', 0o644, '');
    const { findings } = await call('auditPrivate', root, { recursive: true });
    assert.ok(
      findings.some(({ code, path }) => code === 'not-inspected' && path.endsWith('/inside')),
    );
    await assert.rejects(call('makePrivate', root, { recursive: true }), ({ summary }) => {
      assert.deepEqual([summary.failed, summary.changed], [summary.visited - 1, 0]);
      return true;
    });
  } finally {
    sh('umount $1/share', root);
  }
});

test("with the Unix extensions, a server's ACL that cannot be removed is no success", async (t) => {
  const team = `${mounted(t, 'smb-unix')}/team`;
  const served = '/srv/smb-unix/team';
  sh('install -d -o owner -g owner $1; setfacl -m u:stranger:rx,d:u:stranger:rwx $1', served);
  const refusal = { code: 'ERR_MODE_NOT_APPLIED', message: /ACL that cannot be removed/ };
  await assert.rejects(call('writeFileExact', `${team}/file`, '', { mode: 0o640 }), refusal);
  await assert.rejects(call('makePrivate', team), refusal);
  assert.equal((await call('auditPrivate', team)).private, false);
  assert.deepEqual(fs.readdirSync(served), []);

  sh('setfacl -b $1', served); // This is what the message advises.
  await call('writeFileExact', `${team}/file`, '', { mode: 0o640 });
  assert.equal(await strangerReads(`${served}/file`), false);
});

test('with the Unix extensions, preserve neither drops nor adds an ACL', async (t) => {
  const point = mounted(t, 'smb-unix');
  sh('install -d -o owner -g owner $1/own-acl $1/default-acl', '/srv/smb-unix');
  const served = ['own-acl', 'default-acl'].map((name) =>
    onServer('smb-unix', `${name}/f`, 0o640, 'old'),
  );
  sh('setfacl -m u:stranger:r,g::- $1; setfacl -d -m u:stranger:r $(dirname $2)', ...served);
  const before = sh('getfacl -p "$@"', ...served);
  for (const name of ['own-acl', 'default-acl']) {
    await assert.rejects(call('writeFileExact', `${point}/${name}/f`, 'new', { preserve: true }), {
      code: 'ENOTSUP',
      message: /use fs\.writeFile/,
    });
  }
  assert.deepEqual([sh('getfacl -p "$@"', ...served), served.map(read)], [before, ['old', 'old']]);
});
