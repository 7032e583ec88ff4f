import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { needTool, ROOT } from '../../scripts/tools.mjs';
import { read } from '../helpers/files.mjs';
import { project } from './project.mjs';

test("the notices have the texts that the toolchain's packages carry", (t) => {
  const notices = read(join(project(t), 'node_modules/posix-perms/THIRD-PARTY-NOTICES.md'));
  const inZig = (path) => join(needTool('zig'), '../../lib/zig', path);
  const texts = [
    join(ROOT, 'node_modules/node-addon-api/LICENSE.md'),
    ...['libcxx', 'libcxxabi', 'libunwind'].map((name) => inZig(`${name}/LICENSE.TXT`)),
    ...['libc/mingw/COPYING', 'libc/musl/COPYRIGHT'].map(inZig),
  ];
  for (const path of texts) {
    const text = read(path).replace(/The \S+ library is dual/, 'The libc++ library is dual');
    assert.ok(notices.includes(text.trim()), path);
  }
});
