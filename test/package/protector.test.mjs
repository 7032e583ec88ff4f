import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { BINARIES, TARGETS } from '../../scripts/targets.mjs';
import { project, run } from './project.mjs';

test("the binaries for Linux and macOS use the system's stack protector", (t) => {
  const folder = join(project(t), 'node_modules/posix-perms');
  for (const { file: binary, libc, arch } of TARGETS.filter(({ libc }) => libc)) {
    const symbols = run(folder, ['readelf', '--dyn-syms', '--wide', binary]);
    assert.match(symbols, /UND __stack_chk_fail/, `${arch} ${libc}`);
    // The other processors keep the canary in the thread's own block.
    if (arch.startsWith('arm')) assert.match(symbols, /UND __stack_chk_guard/, binary);
  }
  const fat = fs.readFileSync(join(folder, BINARIES.find((one) => one.platform === 'darwin').file));
  const second = fat.readUInt32BE(36);
  for (const slice of [fat.subarray(0, second), fat.subarray(second)]) {
    assert.ok(slice.includes('___stack_chk_guard'));
  }
});

test('the binaries for Windows have the canary that zig links in for the stack protector', (t) => {
  const folder = join(project(t), 'node_modules/posix-perms');
  for (const { file: binary, arch } of TARGETS.filter(({ platform }) => platform === 'win32')) {
    const bytes = fs.readFileSync(join(folder, binary));
    // The header of the .data section has the section's size and offset after its name.
    const header = bytes.indexOf('.data\0');
    const data = bytes
      .subarray(bytes.readUInt32LE(header + 20))
      .subarray(0, bytes.readUInt32LE(header + 16));
    assert.ok(data.includes(arch === 'ia32' ? '00000aff' : '0000000000000aff', 'hex'), binary);
  }
});
