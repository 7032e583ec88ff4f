// Other users' views of the machine: a user namespace, or a user database of the test's own.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { copyPackage, ENTRY, inChild, NODE, program } from './children.mjs';
import { directory, file, scratch } from './files.mjs';
import { needs } from './needs.mjs';

export const ALICE_ID = 4001;
const AS_ALICE = ['setpriv', `--reuid=${ALICE_ID}`, `--regid=${ALICE_ID}`, '--clear-groups'];

export function needsNamespaces(...names) {
  const others = needs('linux', 'root', 'setpriv', 'unshare', ...names);
  if (others.skip) return others;
  const { status } = spawnSync(AS_ALICE[0], [...AS_ALICE.slice(1), 'unshare', '-c', 'true']);
  return status === 0 ? {} : { skip: 'needs user namespaces for an ordinary user' };
}

/** Like `inChild`, as Alice inside `unshare flag`. With -U she is unmapped, and with -r root. */
export function inNamespace(t, flag, body, args = []) {
  const cwd = scratch(t, 0o755);
  const entry = JSON.stringify(join(copyPackage(cwd), 'dist', ENTRY.split('/').at(-1)));
  const input = `${program(body, args).replace(JSON.stringify(ENTRY), entry)}
    .then((result) => process.stdout.write(JSON.stringify(result ?? null)))`;
  const [command, ...rest] = [...AS_ALICE, 'unshare', flag, ...NODE];
  const { status, stdout, stderr } = spawnSync(command, rest, { input, cwd, encoding: 'utf8' });
  assert.equal(status, 0, stderr);
  return JSON.parse(stdout);
}

/** Alice has a group to herself, and shares 5001 with Bob. */
export const ACCOUNTS = {
  passwd: 'root:x:0:0::/:/bin/sh\nalice:x:4001:4001::/:/bin/sh\nbob:x:4002:4002::/:/bin/sh\n',
  group: 'root:x:0:\nalice:x:4001:\nbob:x:4002:\nstaff:x:5001:alice,bob\n',
  'nsswitch.conf': 'passwd: files\ngroup: files\n',
};

/** Audits each path as Alice, with these files bound over those of /etc in a mount namespace. */
export function auditAsAlice(t, paths, accounts = {}) {
  const etc = directory(scratch(t), 'etc');
  const files = Object.entries({ ...ACCOUNTS, ...accounts });
  for (const [name, text] of files) file(etc, name, 0o644, text);
  file(etc, 'paths', 0o644, JSON.stringify(paths));
  const body = ({ perms, fs }, etc, id) => {
    const paths = JSON.parse(fs.readFileSync(`${etc}/paths`, 'utf8'));
    perms.getUmask();
    process.setgroups([5001]);
    process.setgid(id);
    process.setuid(id);
    return Promise.all(paths.map((path) => perms.auditPrivate(path)));
  };
  const mount = files.map(([name]) => `mount --bind "$1/${name}" /etc/${name}`).join('; ');
  return inChild(body, [etc, ALICE_ID], { mount });
}
