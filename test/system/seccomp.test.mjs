// Under a seccomp filter, the newer calls are used only if the user vouches for the filter.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { inChild, kernelHelper, NOBODY, SYSCALL } from '../helpers/children.mjs';
import { directory, file, plant, read, scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';

const UNUSED_CALL = '1000';
const NEWEST = SYSCALL.newest.join();

async function work({ perms }, root) {
  const { changed } = await perms.chmodTree(root, 'go=');
  const { findings } = await perms.auditPrivate(root, { recursive: true });
  await perms.chmodTree(root, 'go=rX');
  return [changed, findings.length, perms.canReadSync(root)];
}

test(
  'under a filter, a large walk starts no process, and uses the older calls unless it is told',
  needs('mounts', 'bare', 'cc', 'strace', 'unsanitized'),
  (t) => {
    const folder = scratch(t);
    const [kernel, root, log] = [
      kernelHelper(folder),
      directory(folder, 'root'),
      join(folder, 'log'),
    ];
    const entries = plant(root, 50, 80);
    for (const [filter, vouched, usesOlderCalls] of [
      [['eperm', UNUSED_CALL], undefined, true],
      [['kill', NEWEST], undefined, true],
      [['eperm', UNUSED_CALL], '1', false],
      [['eperm', NEWEST], '1', true],
    ]) {
      const traced = ['-e', 'trace=clone,clone3,fork,vfork,fchmodat'];
      const result = inChild(work, [root], {
        mount: 'mount -t tmpfs none /run; touch /run/.containerenv',
        wrapper: ['strace', '-fo', log, ...traced, kernel, 'filter', ...filter],
        env: { POSIX_PERMS_OPTIONAL_SYSCALLS: vouched },
      });
      assert.deepEqual(result, [entries, 0, true]);
      const calls = read(log).split('\n');
      const starts = calls.filter((line) => / (clone3?|v?fork)\(/.test(line));
      assert.deepEqual(
        starts.filter((line) => !line.includes('CLONE_THREAD')),
        [],
      );
      const older = calls.filter((line) => line.includes(' fchmodat(')).length;
      assert.equal(older > entries, usesOlderCalls, `${filter} ${vouched}`);
    }
  },
);

test(
  'without fchmodat2, a file takes four calls to change and one to leave alone',
  needs('linux', 'strace', 'unsanitized'),
  (t) => {
    const folder = scratch(t);
    const [root, log] = [directory(folder, 'root'), join(folder, 'log')];
    plant(root, 1, 400);
    const callsForEachFile = () => {
      const options = {
        wrapper: ['strace', '-yo', log],
        env: { POSIX_PERMS_OPTIONAL_SYSCALLS: '0' },
      };
      inChild(
        ({ perms }, root) => perms.chmodTreeSync(root, 'go=', { threads: 1 }),
        [root],
        options,
      );
      return Math.round(
        read(log)
          .split('\n')
          .filter((line) => line.includes(root) || line.startsWith('fchmodat')).length / 400,
      );
    };
    assert.deepEqual([callsForEachFile(), callsForEachFile()], [4, 1]);
  },
);

test(
  'capabilities count for can*, with or without faccessat2',
  needs('linux', 'root', 'setpriv', 'unsanitized'),
  (t) => {
    const folder = scratch(t);
    const paths = [
      file(folder, 'plain', 0o600),
      file(folder, 'program', 0o700),
      folder,
      join(folder, 'none'),
    ];
    const body = ({ perms }, paths) =>
      paths.map((path) =>
        ['canReadSync', 'canWriteSync', 'canExecuteSync']
          .map((name) => Number(perms[name](path)))
          .join(''),
      );
    for (const [capability, expected] of [
      ['dac_override', ['110', '111', '111', '000']],
      ['dac_read_search', ['100', '100', '101', '000']],
    ]) {
      const wrapper = [
        'setpriv',
        `--reuid=${NOBODY}`,
        `--regid=${NOBODY}`,
        '--clear-groups',
        `--inh-caps=+${capability}`,
        `--ambient-caps=+${capability}`,
      ];
      for (const choice of ['0', '1']) {
        const env = { POSIX_PERMS_OPTIONAL_SYSCALLS: choice };
        assert.deepEqual(
          inChild(body, [paths], { wrapper, env }),
          expected,
          `${capability} ${choice}`,
        );
      }
    }
  },
);
