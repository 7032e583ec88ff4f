import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import * as perms from 'posix-perms';
import { modeOf, read } from '../helpers/files.mjs';
import { asOwner, asStranger, call, mounted, strangerReads } from './accounts.mjs';
import { sh } from './mounts.mjs';

const shAsOwner = (script, cwd) =>
  sh('cd $1; setpriv --reuid owner --regid owner --clear-groups bash -ec "$2"', cwd, script);
const codes = async (path, options) =>
  (await call('auditPrivate', path, options)).findings.map(({ code }) => code);

test('on NFSv4 the audit reports open bits and named entries, and its fixes work', async (t) => {
  const point = mounted(t, 'nfs42');
  shAsOwner(
    `mkdir -m 755 audit; cd audit; touch 600 666 named; mkdir -m 700 inherits
    chmod 600 600 named; chmod 666 666
    nfs4_setfacl -a A::1001:R named; cp -p named dormant; nfs4_setfacl -a A::1001:R dormant; chmod 600 dormant
    nfs4_setfacl -a A:fdi:1001:RWX inherits`,
    point,
  );
  const expected = {
    600: [],
    666: ['open-mode'],
    named: ['open-mode', 'acl-entry'],
    dormant: ['dormant-acl-entry'],
    inherits: ['default-acl-entry'],
  };
  for (const [name, found] of Object.entries(expected))
    assert.deepEqual(await codes(`${point}/audit/${name}`), found, name);
  assert.equal(await strangerReads(`${point}/audit/named`), true);

  assert.deepEqual(await codes(`${point}/audit/named`, { allowRead: true }), []);
  assert.deepEqual(await codes(`${point}/audit/666`, { allowRead: true }), ['open-mode']);

  const { findings } = await call('auditPrivate', `${point}/audit`, { recursive: true });
  assert.equal(findings.length, 6);
  for (const { fix } of findings) shAsOwner(fix, point);
  assert.deepEqual(await codes(`${point}/audit`, { recursive: true }), []);
  assert.doesNotMatch(sh('getfacl -pR /srv/nfs42/audit'), /stranger/);
});

test('on NFSv4 an entry that lets a stranger replace the file is a finding', async (t) => {
  const point = mounted(t, 'nfs42');
  shAsOwner(
    'mkdir -m 700 way; install -m 600 /dev/null way/f; nfs4_setfacl -a A::1001:RWX way',
    point,
  );
  assert.ok((await codes(`${point}/way/f`)).includes('writable-ancestor'));
  await asStranger(({ fs }, path) => fs.unlinkSync(path), `${point}/way/f`);
});

test('on NFSv4 creation and makePrivate drop entries, and preserve keeps them', async (t) => {
  const point = mounted(t, 'nfs42');
  shAsOwner(
    `mkdir team; nfs4_setfacl -a A:fd:OWNER@:RWX,A:fd:1001:RWX team
    mkdir team/old team/fixed; touch team/old/f team/log team/kept`,
    point,
  );
  const team = `${point}/team`;
  const aclOnServer = (name) => sh('getfacl -pR $1', `/srv/nfs42/team/${name}`);
  const kept = sh('nfs4_getfacl $1', `${team}/kept`);
  assert.match(kept, /A::1001:rw/);
  await call('writeFileExact', `${team}/kept`, 'new', { preserve: true });
  assert.equal(sh('nfs4_getfacl $1', `${team}/kept`), kept);

  await call('writeFileExact', `${team}/written`, '', { mode: 0o640 });
  await call('mkdirExact', `${team}/made`, { mode: 0o750 });
  await call('mkdirExact', `${team}/fixed`, { existing: 'fix' });
  await asOwner(
    async ({ perms }, path) => (await perms.openExact(path, 'a')).close(),
    `${team}/log`,
  );
  assert.deepEqual(await call('makePrivate', `${team}/old`, { recursive: true }), {
    changed: true,
  });
  assert.deepEqual(await call('makePrivate', `${team}/old`, { recursive: true }), {
    changed: false,
  });
  const modes = {
    written: 0o640,
    made: 0o750,
    fixed: 0o700,
    log: 0o600,
    old: 0o700,
    'old/f': 0o600,
  };
  for (const [name, mode] of Object.entries(modes)) {
    assert.doesNotMatch(aclOnServer(name), /stranger/);
    assert.equal(modeOf(`/srv/nfs42/team/${name}`), mode, name);
    assert.equal(await strangerReads(`${team}/${name}`), false, name);
  }
});

test('on NFSv4 a denial is explained by the bits or by the entry', async (t) => {
  const point = mounted(t, 'nfs42');
  shAsOwner('install -m 400 /dev/null bits; touch entry; nfs4_setfacl -a D::1001:R entry', point);
  const explain = ({ perms }, path, access) => perms.explainAccessSync(path, access).finding.code;
  assert.equal(await asOwner(explain, `${point}/bits`, 'write'), 'owner-bits');
  assert.equal(await asStranger(explain, `${point}/bits`, 'read'), 'other-bits');
  assert.equal(await asStranger(explain, `${point}/entry`, 'read'), 'acl-denies');
});

/** Each call comes just after the client has seen a private file, which the server then opens up. */
const AFTER_A_CHANGE = {
  makePrivate: (path) => call('makePrivate', path),
  recursive: (path) => call('makePrivate', path, { recursive: true }),
  fix: (path) => call('mkdirExact', path, { existing: 'fix' }),
  skipUnchanged: (path) => call('chmod', path, 'go=', { skipUnchanged: true }),
  chmodTree: (path) => call('chmodTree', path, 'go='),
};

for (const name of ['nfs3', 'nfs42', 'smb-unix', 'sshfs-checked']) {
  test(`a change on the server is not hidden by the client's cache, on ${name}`, async (t) => {
    const point = mounted(t, name);
    const makeStale = async (directory, from = 0o700, to = 0o755) => {
      await call('mkdirExact', `${point}/${directory}`, { mode: from });
      await call('canWrite', `${point}/${directory}`);
      await call('auditPrivate', `${point}/${directory}`);
      fs.chmodSync(`/srv/${name}/${directory}`, to);
      return `${point}/${directory}`;
    };
    for (const [directory, change] of Object.entries(AFTER_A_CHANGE)) {
      await change(await makeStale(directory));
      assert.equal(modeOf(`/srv/${name}/${directory}`), 0o700, directory);
    }
    assert.deepEqual(await codes(await makeStale('audited')), ['open-mode']);
    const explained = await call(
      'explainAccess',
      await makeStale('explained', 0o700, 0o500),
      'write',
    );
    assert.equal(explained.finding?.code, 'owner-bits');
    const symbolic = await call('chmod', await makeStale('symbolic', 0o755, 0o700), 'g+r');
    assert.deepEqual(symbolic, { before: 0o700, after: 0o740, changed: true });
  });
}

for (const name of ['nfs42', 'sshfs', 'sshfs-checked']) {
  test(`no result for a file rests on a cached mode, on ${name}`, async (t) => {
    const point = `${mounted(t, name)}/cached`;
    await call('mkdirExact', point);
    const onServer = (path) => modeOf(path.replace('/mnt/', '/srv/'));
    const makeStale = async (one, from, to) => {
      await call('writeFileExact', `${point}/${one}`, 'old', { mode: from });
      await call('auditPrivate', `${point}/${one}`);
      fs.chmodSync(`/srv/${name}/cached/${one}`, to);
      return `${point}/${one}`;
    };
    assert.equal((await call('chmod', await makeStale('chmod', 0o644, 0o600), 'u+x')).after, 0o700);
    const preserved = await makeStale('preserved', 0o644, 0o600);
    await call('writeFileExact', preserved, 'new', { preserve: true });
    assert.equal(onServer(preserved), 0o600);
    assert.deepEqual(await codes(await makeStale('audited', 0o600, 0o644)), ['open-mode']);

    await call('mkdirExact', `${point}/tree`);
    const leaf = await makeStale('tree/leaf', 0o600, 0o644);
    assert.deepEqual(await codes(`${point}/tree`, { recursive: true }), ['open-mode']);
    await makeStale('tree/leaf', 0o600, 0o644);
    await call('chmodTree', `${point}/tree`, 'go=');
    assert.equal(onServer(leaf), 0o600);
  });
}

test('what root made once where it is squashed, it can fix and open again', (t) => {
  const point = mounted(t, 'nfs42');
  shAsOwner('mkdir -m 777 squashed squashed/foreign', point);
  for (let round = 0; round < 2; round++) {
    perms.mkdirExactSync(`${point}/squashed/state`, { existing: 'fix' });
    fs.closeSync(perms.openExactSync(`${point}/squashed/state/log`, 'a'));
  }
  // The parents are open to others, but the file counts as root's own.
  assert.throws(
    () => perms.readPrivateSync(`${point}/squashed/state/log`),
    ({ findings }) => findings.every(({ code }) => code.endsWith('-ancestor')),
  );
  assert.deepEqual(fs.readdirSync('/srv/nfs42/squashed/state'), ['log']);
  assert.throws(() => perms.mkdirExactSync(`${point}/squashed/foreign`, { existing: 'fix' }), {
    code: 'EPERM',
  });
  assert.deepEqual(fs.readdirSync('/srv/nfs42/squashed/foreign'), []);
});

test('a file that the client believes to be missing is preserved all the same', async (t) => {
  const path = `${mounted(t, 'nfs42')}/unseen`;
  assert.equal(await call('canRead', path), false);
  shAsOwner('install -m 600 /dev/null unseen', '/srv/nfs42');
  await call('writeFileExact', path, 'new', { inherit: true, preserve: true });
  assert.deepEqual([modeOf('/srv/nfs42/unseen'), read('/srv/nfs42/unseen')], [0o600, 'new']);
});
