import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inChild } from '../helpers/children.mjs';
import { scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

test('under Electron, a descriptor of the null device is not changed', needs('mounts'), (t) => {
  // The device nodes are the test's own, on a tmpfs that only the child sees.
  const mount = `mount -t tmpfs none "$1"; cd "$1"; mknod -m 666 null c 1 3; mknod -m 666 zero c 1 5
    mkfifo -m 666 fifo; touch file`;
  const body = async ({ perms, fs, attempt, modeOf }, root) => {
    const open = (name) => fs.openSync(`${root}/${name}`, 'r+');
    const fd = open('null');
    const codes = new Set();
    const tryAll = async () => {
      for (const [name, ...args] of [
        ['chmod', 0o600],
        ['setExecutable'],
        ['setReadOnly'],
        ['makePrivate'],
      ]) {
        for (const form of [name, `${name}Sync`]) {
          codes.add((await attempt(() => perms[form](fd, ...args))).code);
        }
      }
    };
    process.versions.electron = '44.0.0';
    await tryAll();
    const others = [];
    for (const name of ['zero', 'fifo', 'file'])
      others.push((await perms.chmod(open(name), 0o600)).after);
    // Electron may also make fstat describe the packed file.
    fs.fstatSync = () => fs.statSync(`${root}/file`);
    await tryAll();
    const { findings } = await perms.auditPrivate(fd);
    const underElectron = modeOf(`${root}/null`);
    delete process.versions.electron;
    return [
      [...codes],
      findings.map(({ code }) => code),
      underElectron,
      others,
      perms.chmodSync(fd, 0o600).after,
    ];
  };
  assert.deepEqual(inChild(body, [scratch(t)], { mount }), [
    ['ERR_PACKED_IN_ASAR'],
    ['not-inspected'],
    0o666,
    [0o600, 0o600, 0o600],
    0o600,
  ]);
});
