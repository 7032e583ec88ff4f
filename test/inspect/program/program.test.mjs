// Whether a file starts, checked against a real spawn.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { explainAccessSync } from 'posix-perms';
import { inChild } from '../../helpers/children.mjs';
import { FORMS, file, link, scratch } from '../../helpers/files.mjs';
import { needs } from '../../helpers/needs.mjs';

function compile(folder, name, ...flags) {
  const input = 'int main(void) { return 0; }';
  execFileSync('cc', ['-xc', '-', '-o', join(folder, name), ...flags], { input });
  return join(folder, name);
}
const loadedBy = (loader) => `-Wl,--dynamic-linker=${loader}`;
const starts = (path, cwd) => spawnSync(path, { cwd }).status === 0;

for (const [form, api] of FORMS) {
  test(
    `a program gets a finding just when it does not start (${form})`,
    needs('linux', 'cc'),
    async (t) => {
      const folder = scratch(t);
      let count = 0;
      const make = (content, mode = 0o755) => file(folder, `${count++}`, mode, content);
      const good = compile(folder, 'good');
      const absent = compile(folder, 'absent', loadedBy(`${folder}/none`));
      const loop = link(folder, 'loop', 'loop');
      execFileSync('mkfifo', ['-m', '755', join(folder, 'fifo')]);
      for (const [path, code, message] of [
        [good],
        [compile(folder, 'static', '-static')],
        [make('exit 0\n')],
        [make(`#!/${'a'.repeat(300)}\n`)],
        [make('#!/usr/bin/env -S sh\r\n')],
        [absent, 'interpreter-missing', /none' .*dynamic loader.*absent'/],
        [make(`#!${absent}\n`), 'interpreter-missing', /dynamic loader/],
        [make(`#!/usr/bin/env ${absent}\n`), 'interpreter-missing', /dynamic loader/],
        [compile(folder, 'shut', loadedBy(make('', 0o644))), 'interpreter-not-executable', /0644/],
        [
          compile(folder, 'text', loadedBy(make('#'.repeat(99)))),
          'interpreter-not-executable',
          /not a program/,
        ],
        [make(`#!${loop}\n`), 'interpreter-missing', /leads into a loop/],
        [make(`#!${good}/x\n`), 'interpreter-missing', /is not a directory/],
        [make(fs.readFileSync(good).subarray(0, 100)), 'exec-format', /truncated/],
        [join(folder, 'fifo'), 'exec-format', /not a regular file/],
        [make('\ufeff#!/bin/sh\n'), 'shebang-byte-order-mark', /byte-order mark/],
        [make(Buffer.from('\ufeff#!/bin/sh\n', 'utf16le')), 'shebang-byte-order-mark', /UTF-16/],
      ]) {
        const { allowed, finding } = await api.explainAccess(path, 'execute');
        assert.deepEqual([allowed, finding?.code, starts(path, folder)], [true, code, !code], path);
        if (message) assert.match(finding.message, message);
        if (code !== 'shebang-byte-order-mark' || !finding.fix) continue;
        execFileSync('sh', ['-c', finding.fix]);
        assert.ok(starts(path, folder));
      }
    },
  );

  test(
    `a file that this process is writing does not start (${form})`,
    needs('linux'),
    async (t) => {
      const folder = scratch(t);
      const tool = file(folder, 'tool', 0o755, '#!/bin/sh\n');
      for (const path of [tool, file(folder, 'user', 0o755, `#!${tool}\n`)]) {
        for (const flags of ['r', 'a', 'r+']) {
          const fd = fs.openSync(tool, flags);
          const { finding } = await api.explainAccess(path, 'execute');
          const { error } = spawnSync(path);
          fs.closeSync(fd);
          assert.deepEqual(
            [finding?.code, finding?.path, error?.code],
            flags === 'r'
              ? [undefined, undefined, undefined]
              : ['open-for-writing', tool, 'ETXTBSY'],
          );
        }
      }
    },
  );
}

test('perl does not mind a carriage return after an option', needs('linux', 'perl'), (t) => {
  const perl = execFileSync('sh', ['-c', 'command -v perl']).toString().trim();
  const path = file(scratch(t), 'script', 0o755, `#!${perl} -w\r\nexit 0;\r\n`);
  assert.deepEqual([explainAccessSync(path, 'execute'), starts(path)], [{ allowed: true }, true]);
});

// From Linux 6.7 a user namespace can have handlers of its own. Before, this mount is refused.
const OWN_HANDLERS = [
  'unshare',
  '-rm',
  'sh',
  '-c',
  'mount -t binfmt_misc none /proc/sys/fs/binfmt_misc && exec "$@"',
  'sh',
];
const hasOwnHandlers = () =>
  spawnSync(OWN_HANDLERS[0], [...OWN_HANDLERS.slice(1), 'true']).status === 0;

test(
  "another system's program is a finding unless a handler takes it",
  hasOwnHandlers() ? needs('linux', 'cc') : { skip: 'needs binfmt_misc in a user namespace' },
  (t) => {
    const cwd = scratch(t);
    const handler = compile(cwd, 'handler');
    const sparc = fs.readFileSync(handler);
    sparc.writeUInt16LE(43, 18);
    const paths = [file(cwd, 'sparc', 0o755, sparc), file(cwd, 'a.exe', 0o755, 'MZ\0\0')];
    const body = ({ perms, fs, require }, handler, paths) => {
      const look = () =>
        paths.map((path) => {
          const { finding } = perms.explainAccessSync(path, 'execute');
          return `${finding?.code} ${require('node:child_process').spawnSync(path).status === 0}`;
        });
      const before = look();
      for (const rule of [':sparc:M:18:\\x2b\\x00:\\xff\\xfe', ':exe:E::exe:'])
        fs.writeFileSync('/proc/sys/fs/binfmt_misc/register', `${rule}:${handler}:`);
      return [...before, ...look()];
    };
    assert.deepEqual(inChild(body, [handler, paths], { wrapper: OWN_HANDLERS, cwd }), [
      ...Array(2).fill('exec-format false'),
      ...Array(2).fill('undefined true'),
    ]);
  },
);

test('among hundreds of descriptors, an early and a new writer are found', needs('linux'), (t) => {
  const root = scratch(t);
  const tools = ['early', 'late', 'closed'].map((name) => file(root, name, 0o755, '#!/bin/sh\n'));
  const body = async ({ perms, fs }, tools) => {
    fs.openSync(tools[0], 'a');
    for (let count = 0; count < 900; count++) fs.openSync(tools[2], 'r');
    fs.openSync(tools[1], 'a');
    const results = await Promise.all(tools.map((tool) => perms.explainAccess(tool, 'execute')));
    return results.map(({ finding }) => finding?.code ?? 'none');
  };
  assert.deepEqual(inChild(body, [tools]), ['open-for-writing', 'open-for-writing', 'none']);
});

test(
  'a foreign program has a finding where handlers cannot be seen',
  needs('mounts', 'cc'),
  (t) => {
    const root = scratch(t);
    const sparc = fs.readFileSync(compile(root, 'native'));
    sparc.writeUInt16LE(43, 18);
    const paths = [file(root, 'sparc', 0o755, sparc), file(root, 'a.exe', 0o755, 'MZ\0\0')];
    file(root, 'filesystems', 0o644, 'nodev\tbinfmt_misc\n');
    // As in a container: the kernel has binfmt_misc, and it is not mounted.
    const mount = 'mount --bind "$1/filesystems" /proc/filesystems';
    const body = ({ perms }, _, ...paths) =>
      paths.map((path) => perms.explainAccessSync(path, 'execute'));
    for (const { allowed, finding } of inChild(body, [root, ...paths], { mount })) {
      assert.deepEqual([allowed, finding.code], [true, 'exec-format']);
      assert.match(finding.message, /emulator/);
    }
  },
);
