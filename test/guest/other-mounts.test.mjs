// Mounts on which only some functions make sense.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { auditPrivateSync } from 'posix-perms';
import { read } from '../helpers/files.mjs';
import { asOwner, call } from './accounts.mjs';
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
