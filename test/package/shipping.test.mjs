// Each bundler and tracer builds an app, which must then run with its project gone.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { needTool, ROOT } from '../../scripts/tools.mjs';
import { scratch } from '../helpers/files.mjs';
import {
  assertHasNotices,
  assertNeedsItsBinary,
  assertNothingInlined,
  assertWorks,
  binariesBelow,
  DIRECT,
  LAYOUTS,
  PROOF,
  PROVED,
  readJson,
  ship,
  snippet,
  write,
} from './apps.mjs';
import { run } from './project.mjs';
import { OURS, offline, toolset, withApi } from './toolsets.mjs';
import { webpack } from './webpack.mjs';

const TOOLS = toolset('bundlers');
const ENTRIES = ['app.mjs', 'app.cjs'];

const resolve = (modules, name) => createRequire(`${modules}/`).resolve(name);
const outputName = (format) => (format === 'esm' ? 'app.mjs' : 'app.cjs');

// Each builds into dist/, and returns the main script's name there. If it has a `plugin`, it is
// given the line that imports that.
const BUNDLERS = {
  webpack: {
    formats: ['esm', 'cjs'],
    build: (folder, entry, format) => webpack(folder, entry, format),
  },
  Rspack: {
    build: (folder, entry) =>
      webpack(folder, entry, 'cjs', { experiments: {} }, [TOOLS, '@rspack/core']),
  },
  ncc: {
    build(folder, entry) {
      offline(folder, `ncc build ${entry} --no-cache --quiet`, TOOLS);
      return entry.replace('app', 'index');
    },
  },
  'bun build': {
    runtime: () => needTool('bun'),
    formats: ['esm', 'cjs'],
    build(folder, entry, format) {
      const flags = `--target=bun --format=${format} --sourcemap --outdir=dist`;
      offline(folder, `${needTool('bun')} build ${entry} ${flags}`, TOOLS);
      return 'app.js';
    },
  },
  // It writes the build machine's path in place of __dirname.
  'bun build for Node': {
    step: true,
    build(folder, entry) {
      const flags = '--target=node --outfile=dist/app.mjs';
      offline(folder, `${needTool('bun')} build ${entry} ${flags}`, TOOLS);
      return 'app.mjs';
    },
  },
  esbuild: {
    plugin: 'esbuild',
    formats: ['esm', 'cjs'],
    build(folder, entry, format, imports) {
      const outfile = `dist/${outputName(format)}`;
      write(folder, {
        'build.mjs': `${imports}
          import { build } from '${resolve(OURS, 'esbuild')}';
          await build({
            entryPoints: ['${entry}'], outfile: '${outfile}', format: '${format}',
            bundle: true, minify: true, platform: 'node', plugins: [posixPerms()],
          });`,
      });
      offline(folder, 'node build.mjs', OURS);
      return outputName(format);
    },
  },
  Rollup: {
    plugin: 'rollup',
    formats: ['esm', 'cjs'],
    build(folder, entry, format, imports) {
      write(folder, {
        'rollup.config.mjs': `${imports}
          import commonjs from '${resolve(TOOLS, '@rollup/plugin-commonjs')}';
          import { nodeResolve } from '${resolve(TOOLS, '@rollup/plugin-node-resolve')}';
          export default {
            input: '${entry}',
            output: { file: 'dist/${outputName(format)}', format: '${format}' },
            plugins: [nodeResolve(), commonjs({ extensions: ['.js', '.cjs'] }), posixPerms()],
          };`,
      });
      offline(folder, 'rollup -c', TOOLS);
      return outputName(format);
    },
  },
  rolldown: {
    plugin: 'rollup',
    build(folder, entry, _format, imports) {
      write(folder, {
        'rolldown.config.mjs': `${imports}
          export default {
            input: '${entry}', platform: 'node', plugins: [posixPerms()],
            output: { dir: 'dist', entryFileNames: 'js/app.mjs', minify: true },
          };`,
      });
      offline(folder, 'rolldown -c', TOOLS);
      return 'js/app.mjs';
    },
  },
  // These two leave out what is in `dependencies`, so the project lists none.
  ...Object.fromEntries(
    [
      ['tsup', 'esbuild', 'esbuildPlugins'],
      ['tsdown', 'rollup', 'plugins'],
    ].map(([tool, plugin, key]) => {
      const build = (folder, entry, _format, imports) => {
        write(folder, {
          'package.json': { name: 'app', type: 'module' },
          [`${tool}.config.js`]: `${imports}
            export default {
              entry: ['${entry}'], format: 'cjs', target: 'node20', clean: true,
              ${key}: [posixPerms()],
            };`,
        });
        offline(folder, tool, TOOLS);
        return 'app.cjs';
      };
      return [tool, { plugin, build }];
    }),
  ),
  'Vite SSR': {
    plugin: 'vite',
    formats: ['esm', 'cjs'],
    build(folder, ssr, format, imports) {
      const output = { format, entryFileNames: outputName(format) };
      const config = { ssr: { noExternal: true }, build: { ssr, rollupOptions: { output } } };
      write(folder, {
        'vite.config.mjs': snippet('plugin')
          .replace(/^import .*/, imports)
          .replace('default {', `$& ...${JSON.stringify(config)},`),
      });
      offline(folder, 'vite build', OURS);
      return outputName(format);
    },
  },
};

for (const layout of LAYOUTS) {
  for (const [name, bundler] of Object.entries(BUNDLERS)) {
    const { build, step, plugin, formats = [undefined], runtime } = bundler;
    const means = plugin ? ' with the plugin' : step ? ' with copy-addon' : '';
    const imports = `import { ${plugin} as posixPerms } from '${layout.name}/plugin';`;
    test(`${name} keeps the addon${means}, ${layout.title}`, (t) => {
      // Output in the other format is the harder case, so the second layout does only that.
      const crossed = (entry, format) => outputName(format) !== entry || format === undefined;
      for (const entry of ENTRIES) {
        for (const format of formats.filter((one) => layout === DIRECT || crossed(entry, one))) {
          const folder = layout.create(t);
          const main = build(folder, entry, format, imports);
          assertNothingInlined(join(folder, 'dist'));
          if (step) offline(folder, layout.copyAddon, TOOLS);
          if (step || plugin) assertHasNotices(dirname(join(folder, 'dist', main)));
          const command = (app) => [runtime?.() ?? process.execPath, join(app, main)];
          assertNeedsItsBinary(t, folder, 'dist', command);
          assertWorks(t, command(ship(t, folder, 'dist')));
        }
      }
    });
  }

  test(`@vercel/nft keeps the addon, ${layout.title}`, (t) => {
    for (const entry of ENTRIES) {
      const folder = layout.create(t);
      const traced = trace(folder, entry);
      const command = (app) => [process.execPath, join(app, entry)];
      assertNeedsItsBinary(t, folder, traced, command);
      assertWorks(t, command(ship(t, folder, traced)));
    }
  });

  test(`bun build --compile keeps the addon, ${layout.title}`, (t) => {
    for (const entry of ENTRIES) {
      const folder = layout.create(t);
      compile(folder, entry);
      assertWorks(t, [join(ship(t, folder, 'dist'), 'app')]);
    }
  });

  test(`a single executable of Node's keeps the addon with copy-addon, ${layout.title}`, (t) => {
    const folder = layout.create(t);
    // The stack of the running script shows this path, beside which the project has a binary.
    const main = join(folder, 'bundle.cjs');
    write(folder, { 'sea.json': { main, output: 'blob', disableExperimentalSEAWarning: true } });
    const fuse = 'NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2';
    const script = `${join(OURS, '.bin/esbuild')} app.mjs --bundle --platform=node --outfile=${main}
      ${process.execPath} --experimental-sea-config sea.json
      ${layout.copyAddon}
      cp dist/*.node .
      cp ${process.execPath} dist/app
      postject dist/app NODE_SEA_BLOB blob --sentinel-fuse ${fuse}`;
    offline(folder, script, TOOLS);
    assertNeedsItsBinary(t, folder, 'dist', (app) => [join(app, 'app')]);
    assertWorks(t, [join(ship(t, folder, 'dist'), 'app')]);
  });

  for (const bundler of layout === DIRECT ? ['turbopack', 'webpack'] : ['turbopack']) {
    test(`Next's standalone output from ${bundler} keeps the addon, ${layout.title}`, (t) => {
      const folder = layout.create(t);
      // Turbopack follows no link out of the project.
      run(folder, ['sh', '-c', 'cp -aln "$0"/. "$1" || cp -an "$0"/. "$1"', TOOLS, 'node_modules']);
      const route = `export const dynamic = 'force-dynamic';
        export const GET = async () => new Response(await ${PROOF} + '\\n');`;
      write(folder, {
        'next.config.js': "module.exports = { output: 'standalone' };",
        'app/import/route.js': `import * as perms from '${layout.name}';\n${route}`,
        'app/require/route.js': `const perms = require('${layout.name}');\n${route}`,
        'unrelated.txt': '',
      });
      offline(folder, `next build --${bundler}`, TOOLS);
      const app = ship(t, folder, '.next/standalone');
      assert.equal(fs.existsSync(join(app, 'unrelated.txt')), false);
      assert.equal(askServer(t, join(app, 'server.js'), ['import', 'require']), PROVED + PROVED);
    });
  }
}

/** Copies what nft finds to dist/. */
function trace(folder, entry) {
  const body = async ({ nodeFileTrace }, entry) => {
    const { fileList } = await nodeFileTrace([entry]);
    require('node:fs').mkdirSync('dist');
    require('node:child_process').execFileSync('cp', ['-P', '--parents', ...fileList, 'dist']);
  };
  withApi(folder, TOOLS, '@vercel/nft', body, entry);
  return 'dist';
}

function compile(folder, entry) {
  offline(folder, `${needTool('bun')} build --compile ${entry} --outfile dist/app`, TOOLS);
}

/** Starts the server in a network namespace of its own, and returns its answers for `paths`. */
function askServer(t, script, paths) {
  const client = async (script, paths) => {
    const stdio = ['ignore', 'pipe', 'inherit'];
    const server = require('node:child_process').spawn(process.execPath, [script], { stdio });
    try {
      for await (const text of server.stdout.iterator({ destroyOnReturn: false })) {
        if (/Ready/.test(text)) break;
      }
      for (const path of paths) {
        process.stdout.write(await (await fetch(`http://127.0.0.1:3000/${path}`)).text());
      }
    } finally {
      server.kill('SIGKILL');
    }
  };
  const cwd = scratch(t);
  write(cwd, { 'client.cjs': `(${client})(...${JSON.stringify([script, paths])})` });
  const env = { HOSTNAME: '127.0.0.1', PORT: '3000' };
  return offline(cwd, 'ip link set lo up; node client.cjs', TOOLS, env);
}

test('a Bun executable with no binary takes none from the working directory', (t) => {
  const folder = DIRECT.create(t);
  const prebuilds = join(folder, 'node_modules/posix-perms/prebuilds');
  fs.renameSync(prebuilds, `${prebuilds}.hidden`);
  compile(folder, 'app.mjs');
  fs.renameSync(`${prebuilds}.hidden`, prebuilds);
  const app = join(scratch(t), 'app');
  fs.renameSync(join(folder, 'dist/app'), app);
  const { stderr } = spawnSync(app, { cwd: folder, encoding: 'utf8' });
  assert.match(stderr, /^error: posix-perms could not load.*bundled without the binary/m);
  run(folder, ['node_modules/.bin/posix-perms', 'copy-addon', dirname(app)]);
  assertWorks(t, [app]);
});

test('webpack keeps the addon in development, in a subfolder, and with a public path', (t) => {
  for (const more of [
    { mode: 'development' },
    { output: { filename: 'js/app.cjs' } },
    { output: { publicPath: '/static/' } },
    { node: { __dirname: true }, resolve: { conditionNames: ['require', 'import'] }, step: true },
  ]) {
    const folder = DIRECT.create(t);
    const { step, ...config } = more;
    const main = webpack(folder, 'app.cjs', 'cjs', config);
    if (step) offline(folder, DIRECT.copyAddon, TOOLS);
    const command = (app) => [process.execPath, join(app, main)];
    assertNeedsItsBinary(t, folder, 'dist', command);
    assertWorks(t, command(ship(t, folder, 'dist')));
  }
});

test('webpack copies only the x64 and arm64 binaries', (t) => {
  const folder = DIRECT.create(t);
  webpack(folder, 'app.mjs', 'cjs');
  assert.equal(binariesBelow(join(folder, 'dist')).length, 7);
});

test('an ES module bundle works when its tool ignores the "module" condition', (t) => {
  const folder = DIRECT.create(t);
  const flags = '--bundle --platform=node --format=esm --conditions=other --outfile=dist/app.mjs';
  offline(folder, `esbuild app.mjs ${flags}; ${DIRECT.copyAddon}`, OURS);
  assertWorks(t, [process.execPath, join(ship(t, folder, 'dist'), 'app.mjs')]);
});

test('a source build beside the prebuilds is traced, and wins', (t) => {
  for (const entry of ENTRIES) {
    const folder = DIRECT.create(t);
    const root = join(folder, 'node_modules/posix-perms');
    const prebuilds = join(root, `prebuilds/linux-${process.arch}`);
    fs.cpSync(
      join(prebuilds, 'posix-perms.glibc.node'),
      join(root, 'build/Release/posix_perms.node'),
    );
    fs.rmSync(prebuilds, { recursive: true });
    assertWorks(t, [process.execPath, join(ship(t, folder, trace(folder, entry)), entry)]);
  }
});

test('every snippet in the manual on shipping is one that a test runs', () => {
  const read = (path) => fs.readFileSync(join(ROOT, path), 'utf8');
  const fences = read('docs/electron.md').match(/^```.*/gm);
  const names = fences.filter((_, at) => at % 2 === 0).map((line) => line.split(' ')[1]);
  const tests = fs
    .readdirSync(join(ROOT, 'test/package'))
    .filter((name) => name.endsWith('.mjs'))
    .map((name) => read(`test/package/${name}`));
  const used = new Set(tests.join().match(/(?<=snippet\(')[\w-]+(?='\))/g));
  assert.deepEqual(names.sort(), [...used].sort());
});

test("the manual's table gives the versions that these tests run", () => {
  const page = fs.readFileSync(join(ROOT, 'docs/electron.md'), 'utf8');
  const [PACKAGERS, FORGE_7] = [toolset('packagers'), toolset('forge7')];
  const release = (version) => version.split('.', 2).join('.');
  const of = (modules, name) => release(readJson(modules, name, 'package.json').version);
  const forge = (modules) => of(modules, '@electron-forge/cli');
  const rows = [...page.split('\n## ')[0].matchAll(/^\| (.*?) +\| (\d.*?) +\|/gm)];
  assert.deepEqual(Object.fromEntries(rows.map(([, tool, version]) => [tool, version])), {
    'electron-builder': of(PACKAGERS, 'electron-builder'),
    'electron-vite': of(PACKAGERS, 'electron-vite'),
    'Forge, webpack template': forge(FORGE_7),
    'Forge, Vite template': `${forge(FORGE_7)} and ${forge(PACKAGERS)}`,
    '@electron/rebuild': of(PACKAGERS, '@electron/rebuild'),
    'Next.js standalone': of(TOOLS, 'next'),
    '@vercel/nft': of(TOOLS, '@vercel/nft'),
    ncc: of(TOOLS, '@vercel/ncc'),
    webpack: of(OURS, 'webpack'),
    Rspack: of(TOOLS, '@rspack/core'),
    '`bun build`': release(run(ROOT, [needTool('bun'), '--version'])),
    esbuild: of(OURS, 'esbuild'),
    Rollup: of(TOOLS, 'rollup'),
    tsup: of(TOOLS, 'tsup'),
    tsdown: of(TOOLS, 'tsdown'),
    rolldown: of(TOOLS, 'rolldown'),
    Vite: of(OURS, 'vite'),
  });
});
