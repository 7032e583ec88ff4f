// Mounts on which only some functions make sense.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { auditPrivateSync } from 'posix-perms';
import { inChild, kernelHelper } from '../helpers/children.mjs';
import { file, read, scratch } from '../helpers/files.mjs';
import { asOwner, call, mounted } from './accounts.mjs';
import { sh } from './mounts.mjs';

const AS_OWNER = 'setpriv --reuid owner --regid owner --init-groups';

test("a file on the host's own filesystem is not called private", () => {
  const { findings } = auditPrivateSync('/job/run.sh', { allowRead: true });
  const { code, message } = findings.find(({ path }) => path === '/job/run.sh');
  assert.deepEqual([code, message.includes("'hostfs'")], ['not-inspected', true]);
});

test('a Snap and an AppImage raise no false alarm', async (t) => {
  sh(`mkdir -p /srv/image /mnt/{snap,snapfuse,appimage}; chown owner: /mnt/appimage
    install -m 644 /dev/null /srv/image/config; mksquashfs /srv/image /srv/image.squashfs -quiet
    mount -o loop,ro /srv/image.squashfs /mnt/snap
    squashfuse -o ro,allow_other /srv/image.squashfs /mnt/snapfuse
    ${AS_OWNER} squashfuse -o ro /srv/image.squashfs /mnt/appimage`);
  t.after(() => sh('umount /mnt/{snap,snapfuse,appimage}'));
  for (const name of ['snap', 'snapfuse', 'appimage']) {
    const { findings } = await call('auditPrivate', `/mnt/${name}/config`, { allowRead: true });
    assert.deepEqual(findings, [], name);
  }
});

test("a file that Flatpak's document portal hands out can be opened", async (t) => {
  const reply = sh(`install -d -o owner -g owner -m 700 /run/user/1000 /srv/portal
    install -o owner -g owner -m 600 /dev/null /srv/portal/log
    export HOME=/run/user/1000 XDG_RUNTIME_DIR=/run/user/1000
    export DBUS_SESSION_BUS_ADDRESS=unix:path=$HOME/bus
    ${AS_OWNER} dbus-daemon --session --fork --address=$DBUS_SESSION_BUS_ADDRESS &>/dev/null
    ${AS_OWNER} gdbus call --session -d org.freedesktop.portal.Documents \\
      -o /org/freedesktop/portal/documents -m org.freedesktop.portal.Documents.Add 3 true false \\
      3</srv/portal/log`);
  t.after(() => sh('pkill dbus-daemon'));
  const path = `/run/user/1000/doc/${/\w+/.exec(reply)[0]}/log`;
  await asOwner(async ({ perms }, path) => {
    const log = await perms.openExact(path, 'a');
    await log.write('line');
    await log.close();
  }, path);
  assert.equal(read('/srv/portal/log'), 'line');
});

test("refreshing sshfs's cache keeps the process's locks on the file", (t) => {
  const path = file(mounted(t, 'sshfs-allow-other'), 'locked');
  const body = ({ perms, fs }, path) => {
    perms.chmodSync(path, 'u+x');
    return fs.readFileSync('/proc/locks', 'utf8').includes(` ${process.pid} `);
  };
  assert.equal(inChild(body, [path], { wrapper: [kernelHelper(scratch(t)), 'lock', path] }), true);
});

// rclone cannot append without its write cache, and with it, reaches the server only later.
for (const name of ['rclone', 'rclone-writes']) {
  test(`on ${name}, a private file is refused and leaves nothing, and the ways out work`, async (t) => {
    const point = mounted(t, name);
    const refusal = { code: 'ERR_MODE_NOT_APPLIED' };
    const path = `${point}/saved`;
    await assert.rejects(call('mkdirExact', `${point}/secrets`, { existing: 'fix' }), refusal);
    await assert.rejects(call('writeFileExact', `${point}/token`, 'secret'), refusal);
    // rclone races with the removal of an empty file, so one try would seldom show a leftover.
    const openMany = async ({ perms, attempt }, point) => {
      const codes = new Set();
      for (let at = 0; at < 40; at++)
        codes.add((await attempt(() => perms.openExact(`${point}/log${at}`, 'w')))?.code);
      return [...codes];
    };
    assert.deepEqual(await asOwner(openMany, point), [refusal.code]);
    for (const options of [{ inherit: true, flag: 'wx' }, { verify: false }, { preserve: true }])
      await call('writeFileExact', path, '#!/bin/sh\n', options);
    for (const change of ['makePrivate', 'ensureExecutable'])
      await assert.rejects(call(change, path), refusal);
    assert.equal(await call('canExecute', path), false);
    assert.equal((await call('explainAccess', path, 'execute')).finding.code, 'owner-bits');
    const { findings } = await call('auditPrivate', path);
    assert.deepEqual(
      findings.map(({ code }) => code),
      ['open-mode'],
    );
    const list = ({ fs }, point) => fs.readdirSync(point);
    const onServer = fs.readdirSync(`/srv/${name}`).filter((one) => !one.includes('saved'));
    assert.deepEqual([await asOwner(list, point), onServer], [['saved'], []]);
  });
}
