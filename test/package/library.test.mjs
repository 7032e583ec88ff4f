// A library that depends on us as the manual says is installed from a registry on the loopback.
import assert from 'node:assert/strict';
import { basename, join } from 'node:path';
import { test } from 'node:test';
import { ROOT } from '../../scripts/tools.mjs';
import { IS_ROOT } from '../helpers/needs.mjs';
import { PROOF, PROVED, snippet, WHOLE_FILE, write } from './apps.mjs';
import { bareEnvironment, MANAGERS, which, yarn4 } from './managers.mjs';
import { emptyProject, run, TARBALL } from './project.mjs';

const REGISTRY = 'http://127.0.0.1:4873';

/** Runs `command` with no network but the registry that has `library`. */
function served(t, cwd, library, command) {
  const script = `${which('ip')} link set lo up; exec "$@"`;
  const isolated = [which('unshare'), IS_ROOT ? '-n' : '-rn', 'sh', '-ec', script, 'sh'];
  const server = [process.execPath, join(ROOT, 'test/package/registry.mjs'), library, TARBALL];
  return run(cwd, [...isolated, ...server, ...command], {
    ...bareEnvironment(t),
    npm_config_cache: join(cwd, '.npm'),
    npm_config_registry: REGISTRY,
    pnpm_config_registry: REGISTRY,
    YARN_NPM_REGISTRY_SERVER: REGISTRY,
    YARN_UNSAFE_HTTP_WHITELIST: '127.0.0.1',
  });
}

function packedLibrary(t, more = {}) {
  const library = emptyProject(t);
  const fields = snippet('library').replace(/https:.*tgz/, `${REGISTRY}/${basename(TARBALL)}`);
  write(library, {
    'package.json': {
      name: 'a-library',
      version: '1.0.0',
      files: ['index.js', 'plugin.mjs'],
      ...JSON.parse(fields),
      ...more,
    },
    'index.js': "module.exports = require('posix-perms');",
    'plugin.mjs': snippet('library-plugin'),
  });
  served(t, library, library, [which('npm'), 'install']);
  run(library, ['npm', 'pack']);
  return library;
}

const LIBRARY = packedLibrary(WHOLE_FILE);
const APP = `import perms from 'a-library';
  import { rollup } from 'a-library/plugin.mjs';
  console.log(await ${PROOF}, rollup().name);`;

const COMMANDS = {
  ...Object.fromEntries(Object.entries(MANAGERS).map(([name, { command }]) => [name, command])),
  'Yarn 1': () => [...MANAGERS['Yarn 1'].command(), '--registry', REGISTRY],
  'Yarn 4': yarn4,
};

for (const [name, command] of Object.entries(COMMANDS)) {
  test(`${name} installs a library that bundles the tarball's URL, with no setting`, (t) => {
    const folder = emptyProject(t);
    write(folder, {
      'app.mjs': APP,
      'package.json': { name: 'app', type: 'module' },
      '.yarnrc.yml': 'enableGlobalCache: false',
    });
    const output = served(t, folder, LIBRARY, [...command(), 'add', 'a-library']);
    assert.match(output, new RegExp(`fetched: ${/Yarn|Bun/.test(name)}\n$`));
    const node = name === 'Yarn 4' ? [...command(), 'node'] : [process.execPath];
    const printed = run(folder, [...node, 'app.mjs'], bareEnvironment(t));
    assert.equal(printed, `${PROVED.trim()} posix-perms\n`);
  });
}

test('npm 12 and pnpm refuse the URL if it is not bundled', (t) => {
  const library = packedLibrary(t, { bundleDependencies: undefined });
  for (const [name, code] of [
    ['npm 12', /EALLOWREMOTE/],
    ['pnpm', /ERR_PNPM_EXOTIC_SUBDEP/],
  ]) {
    const command = [...COMMANDS[name](), 'add', 'a-library'];
    assert.throws(() => served(t, emptyProject(t), library, command), code);
  }
});
