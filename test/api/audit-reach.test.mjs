// Who can really get in: private groups, shut folders, other ways in, namespaces and grants.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { auditPrivateSync, canReadSync, explainAccessSync } from 'posix-perms';
import { asUser, inChild, MANIFEST, NOBODY, PERMISSION_FLAG } from '../helpers/children.mjs';
import { directory, FORMS, file, link, modeOf, scratch } from '../helpers/files.mjs';
import {
  ACCOUNTS,
  ALICE_ID,
  auditAsAlice,
  inNamespace,
  needsNamespaces,
} from '../helpers/namespaces.mjs';
import { needs } from '../helpers/needs.mjs';

const brief = ({ findings }) => findings.map(({ code, path }) => [code, path]);
const OPEN_NOW = /is open to/;
function own(path, uid = ALICE_ID) {
  fs.lchownSync(path, uid, uid);
  return path;
}

test(
  'a private group is no finding, and any doubt about it keeps one',
  needs('mounts', 'root'),
  (t) => {
    const base = scratch(t, 0o755);
    const tokens = [0o750, 0o755].map((mode) => {
      const config = own(directory(own(directory(base, `${mode}`, mode)), '.config', 0o775));
      return own(file(config, 'token', 0o600));
    });
    const { passwd, group } = ACCOUNTS;
    const withMembers = (members) => group.replace('4001:', `4001:${members}`);
    for (const [accounts, isPrivate] of [
      [{}, true],
      [{ group: withMembers('alice') }, true],
      [{ 'nsswitch.conf': 'passwd: compat [NOTFOUND=return] # ldap\nhosts: dns\n' }, true],
      [{ group: withMembers('alice,bob') }, false],
      [{ group: `${group}alias:x:4001:bob\n` }, false],
      [{ group: group.replace('alice:x', 'users:x') }, false],
      [{ passwd: `${passwd}eve:x:4003:4001::/:/bin/sh\n` }, false],
      [{ passwd: passwd.replace('4001:4001', '4001:5001') }, false],
      [{ passwd: `${passwd}+::::::\n` }, false],
      [{ passwd: '' }, false],
      [{ 'nsswitch.conf': 'passwd: files\ngroup: files ldap\n' }, false],
    ]) {
      assert.deepEqual(
        auditAsAlice(t, tokens, accounts).map(brief),
        tokens.map((token) => (isPrivate ? [] : [['writable-ancestor', dirname(token)]])),
        JSON.stringify(accounts),
      );
    }
  },
);

test("Ubuntu's name services count only once they are set up", needs('mounts', 'root'), (t) => {
  const token = own(file(own(directory(scratch(t, 0o755), 'config', 0o775)), 'token', 0o600));
  const etc = scratch(t, 0o755);
  const services = 'passwd: files systemd sss\ngroup: files systemd sss\n';
  for (const [name, text] of Object.entries({ ...ACCOUNTS, 'nsswitch.conf': services }))
    file(etc, name, 0o644, text);
  const body = ({ perms, fs }, _, token, id) => {
    const isPrivate = (made) => {
      if (made) fs.mkdirSync(made, { recursive: true });
      process.setegid(id);
      process.seteuid(id);
      const result = perms.auditPrivateSync(token).private;
      process.seteuid(0);
      if (made) fs.rmdirSync(made);
      return result;
    };
    perms.getUmask();
    return ['', '/etc/userdb/bob:alice.membership', '/etc/sssd/sssd.conf'].map(isPrivate);
  };
  const mount = 'mount -t tmpfs none /run; mount -t tmpfs none /var/lib; mount --bind "$1" /etc';
  assert.deepEqual(inChild(body, [etc, token, ALICE_ID], { mount }), [true, false, false]);
});

for (const [form, api] of FORMS) {
  test(
    `in a shut folder, open bits are a finding and an open ancestor is not (${form})`,
    needs('posix'),
    async (t) => {
      const base = scratch(t, 0o755);
      const inner = directory(directory(base, 'shut', 0o700), 'inner', 0o777);
      const [hidden, shown] = [file(inner, 'f'), file(directory(base, 'open'), 'f')];
      assert.deepEqual(brief(await api.auditPrivate(file(inner, 'token', 0o600))), []);
      const { findings } = await api.auditPrivate(base, { recursive: true });
      for (const [path, isOpenNow] of [
        [hidden, false],
        [inner, false],
        [shown, true],
      ]) {
        const alone = (await api.auditPrivate(path)).findings;
        assert.deepEqual(
          findings.filter((one) => one.path === path),
          alone,
        );
        assert.deepEqual(
          [alone[0].code, OPEN_NOW.test(alone[0].message)],
          ['open-mode', isOpenNow],
        );
      }
    },
  );
}

test('a shut folder does not guard what is also mounted elsewhere', needs('mounts'), (t) => {
  const base = scratch(t, 0o755);
  const shut = directory(base, 'shut', 0o700);
  for (const name of ['in', 'own']) directory(shut, name);
  for (const folder of [directory(base, 'source', 0o777), directory(shut, 'out of', 0o777)])
    file(folder, 'f');
  directory(base, 'view');
  const mount = `cd "$1"; mount --bind source shut/in; mount --bind "shut/out of" view
    mount -t tmpfs -o mode=777 none shut/own; touch shut/own/f; chmod 644 shut/own/f`;
  const body = ({ perms }, base) => {
    const paths = ['in', 'out of', 'own'].map((name) => `${base}/shut/${name}/f`);
    const { findings } = perms.auditPrivateSync(`${base}/shut`, { recursive: true });
    return paths.map((path) => [
      perms.auditPrivateSync(path).findings.some(({ code }) => code === 'writable-ancestor'),
      /is open to/.test(findings.find((one) => one.path === path).message),
    ]);
  };
  assert.deepEqual(inChild(body, [base], { mount }), [
    [true, true],
    [true, true],
    [false, false],
  ]);
});

test('a file is examined although the way to it is shut', needs('root'), (t) => {
  const shut = scratch(t);
  const cwd = directory(shut, 'open');
  own(file(cwd, 'f'), NOBODY);
  const audit = inChild(({ perms }) => perms.auditPrivate('f'), [], { cwd, user: true });
  assert.deepEqual(brief(audit), [
    ['not-inspected', shut],
    ['open-mode', 'f'],
  ]);
});

test('inside a grant, a file is examined and a missing one is missing', needs('posix'), (t) => {
  const base = scratch(t, 0o755);
  const granted = directory(base, 'granted');
  const open = directory(granted, 'open', 0o777);
  const path = file(open, 'f');
  const body = async ({ perms }, granted, path) => [
    await perms.auditPrivate(path),
    await perms.auditPrivate(granted, { recursive: true }),
    await perms.auditPrivate(`${granted}/none`),
    await perms.explainAccess(`${granted}/none`, 'write'),
    await perms.explainAccess('none', 'read'),
  ];
  const reads = [dirname(MANIFEST), granted].map((one) => `--allow-fs-read=${one}/*`);
  const flags = [PERMISSION_FLAG, '--allow-addons', ...reads];
  const [one, all, none, ...explained] = inChild(body, [granted, path], { flags, cwd: granted });
  const hidden = ['not-inspected', base];
  assert.deepEqual(brief(one), [['open-mode', path], hidden, ['writable-ancestor', open]]);
  assert.match(one.findings[1].message, /permission model/);
  assert.equal(all.findings.filter(({ code }) => code === 'open-mode').length, 3);
  assert.deepEqual(brief(none), [['missing', join(granted, 'none')], hidden]);
  assert.deepEqual(
    explained.map(({ finding }) => finding.code),
    ['missing', 'missing'],
  );
});

test('an unmapped id is nobody, and its ancestors make one finding', needsNamespaces(), (t) => {
  const base = scratch(t, 0o755);
  const mine = own(file(own(directory(base, 'home', 0o700)), 'token', 0o600));
  const theirs = own(directory(base, 'theirs', 0o755), 4002);
  const [secret, tool] = [
    own(file(theirs, 'secret', 0o600), 4002),
    own(file(theirs, 'tool'), 4002),
  ];
  const body = async ({ perms, attempt }, mine, theirs, secret, tool) => ({
    audits: [mine, secret].map((path) => perms.auditPrivateSync(path)),
    below: perms.auditPrivateSync(theirs, { recursive: true }),
    why: perms.explainAccessSync(secret, 'read').finding,
    tool: (await attempt(() => perms.ensureExecutable(tool))).code,
  });
  for (const flag of ['-U', '-c', '-r']) {
    const result = inNamespace(t, flag, body, [mine, theirs, secret, tool]);
    const [self, above] = [(path) => ['unmapped-owner', path], ['unmapped-owner', '/']];
    assert.deepEqual(
      result.audits.map(brief),
      [flag === '-U' ? [self(mine), above] : [above], [self(secret), above]],
      flag,
    );
    assert.ok(
      result.below.findings.some(({ path }) => path === secret),
      flag,
    );
    assert.deepEqual(
      [result.why.code, result.why.fix, result.tool],
      [flag === '-U' ? 'unmapped-owner' : 'other-bits', undefined, 'EPERM'],
    );
    assert.doesNotMatch(JSON.stringify(result), /65534|"fix"/);
  }
});

test('the real user 65534 is still a user', needs('root'), (t) => {
  const path = own(file(scratch(t, 0o755), 'f', 0o600), NOBODY);
  assert.equal(
    inChild(({ perms }, path) => perms.auditPrivate(path), [path], { user: true }).private,
    true,
  );
});

test("the fix for root's file in your own folder is chown", needs('root'), (t) => {
  const base = scratch(t, 0o755);
  canReadSync(base);
  const home = own(directory(base, 'home', 0o700));
  const asAlice = (body) => asUser({ uid: ALICE_ID }, body);
  const run = ({ fix }) => execFileSync('sh', ['-c', fix]);

  const token = file(home, 'token', 0o600);
  const { finding } = asAlice(() => explainAccessSync(token, 'read'));
  assert.equal(finding.fix, `chown ${ALICE_ID}:${ALICE_ID} '${token}'`);
  run(finding);
  const readOnly = file(home, 'read-only', 0o400);
  run(asAlice(() => explainAccessSync(readOnly, 'write')).finding);
  assert.equal(modeOf(readOnly), 0o600);
  const open = file(own(directory(home, 'private', 0o700)), 'open');
  for (const one of asAlice(() => auditPrivateSync(home, { recursive: true })).findings) {
    run(one);
    asAlice(() => fs.readFileSync(open));
  }
  assert.deepEqual(asAlice(() => auditPrivateSync(home, { recursive: true })).findings, []);

  // Neither is hers to take, and a chmod would shut her out of the first.
  for (const path of [
    file(base, 'system'),
    link(home, 'l', '../system'),
    file(home, 'set-id', 0o4755),
  ]) {
    const { findings } = asAlice(() => auditPrivateSync(path));
    assert.deepEqual(
      findings.map(({ fix }) => fix),
      [undefined, undefined],
    );
  }
});

test(
  'no fix is suggested where the mount would defeat it',
  needs('mounts', 'fuse', 'bindfs'),
  (t) => {
    const base = scratch(t, 0o755);
    for (const name of ['real', 'frozen', 'modeless']) directory(base, name);
    file(base, 'real/f');
    const mount = `cd "$1"; mount --bind -o ro real frozen; bindfs --chmod-ignore --perms=666,a+X real modeless`;
    const body = ({ perms }, base) => {
      const { findings } = perms.auditPrivateSync(base, { recursive: true });
      return ['real', 'frozen', 'modeless'].map((name) => [
        perms.auditPrivateSync(`${base}/${name}/f`).findings[0],
        findings.find(({ path }) => path === `${base}/${name}/f`),
        findings.find(({ path }) => path === `${base}/${name}`),
        perms.explainAccessSync(`${base}/${name}/f`, 'execute').finding,
      ]);
    };
    const [real, frozen, modeless] = inChild(body, [base], { mount });
    for (const { fix } of real) assert.match(fix, /^chmod /);
    for (const [findings, reason] of [
      [frozen, /read-only/],
      [modeless, /not store modes/],
    ]) {
      for (const { fix, message } of findings)
        assert.deepEqual([fix, reason.test(message)], [undefined, true], message);
    }
  },
);
