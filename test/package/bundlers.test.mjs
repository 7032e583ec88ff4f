import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { runInNewContext } from 'node:vm';
import { createPackageWithOptions, extractAll, statFile } from '@electron/asar';
import * as esbuild from 'esbuild';
import * as vite from 'vite';
import webpack from 'webpack';
import { ROOT } from '../../scripts/tools.mjs';
import { file, modeOf, scratch } from '../helpers/files.mjs';
import { project, run, smoke } from './project.mjs';

// Each bundles posix-perms itself too, which is the hard case: nothing is marked external.
const BUNDLERS = {
  esbuild: (entry, folder, name, format) =>
    esbuild.build({
      entryPoints: [entry],
      outfile: join(folder, name),
      bundle: true,
      platform: 'node',
      format,
    }),
  async webpack(entry, path, filename, format) {
    const module = format === 'esm';
    const config = {
      entry,
      mode: 'production',
      target: 'node20',
      output: { path, filename, module },
      experiments: { outputModule: module },
    };
    const { errors, warnings } = (await promisify(webpack)(config)).toJson();
    assert.deepEqual([...errors, ...warnings], []);
  },
  Vite: (entry, outDir, entryFileNames, format) =>
    vite.build({
      root: join(entry, '..'),
      logLevel: 'error',
      ssr: { noExternal: true },
      build: { ssr: entry, outDir, rollupOptions: { output: { format, entryFileNames } } },
    }),
};

const REQUIRES = "if (require('posix-perms').canReadSync('.')) console.log('smoke test passed');";

for (const [name, bundle] of Object.entries(BUNDLERS)) {
  test(`an app bundled by ${name}, as ESM or CJS, finds the addon after a move`, async (t) => {
    const folder = project(t);
    file(folder, 'requires.cjs', 0o644, REQUIRES);
    const outputs = [];
    for (const entry of ['smoke.mjs', 'requires.cjs']) {
      for (const [format, output] of Object.entries({ esm: 'app.mjs', cjs: 'app.cjs' })) {
        const out = `${entry}-${format}`;
        await bundle(join(folder, entry), join(folder, out), output, format);
        outputs.push(join(out, output));
      }
    }
    const shipped = join(scratch(t), 'app');
    fs.renameSync(folder, shipped);
    fs.mkdirSync(folder);
    fs.rmSync(join(shipped, 'node_modules/posix-perms/dist'), { recursive: true });
    // With no script among the arguments, as in a packaged Electron app.
    for (const output of outputs) {
      const source = `import(${JSON.stringify(join(shipped, output))})`;
      smoke(folder, [process.execPath, '--input-type=module', '-e', source]);
    }
  });
}

test('posix-perms/mode bundles for a browser, and runs with no Node global', async (t) => {
  const contents =
    "import { formatMode, applyMode } from 'posix-perms/mode'; result = formatMode(applyMode('u+x', 0o644));";
  const { outputFiles } = await esbuild.build({
    stdin: { contents, resolveDir: project(t) },
    bundle: true,
    platform: 'browser',
    write: false,
  });
  const page = { result: '' };
  runInNewContext(outputFiles[0].text, page);
  assert.equal(page.result, 'rwxr--r--');
});

test("the Electron example's jobs work in its packaged layout", async (t) => {
  const app = project(t);
  fs.cpSync(join(ROOT, 'examples/electron'), app, { recursive: true });
  const resources = scratch(t);
  const archive = join(resources, 'app.asar');
  await createPackageWithOptions(app, archive, { unpack: '*.node', unpackDir: 'bin' });
  const binary = `node_modules/posix-perms/prebuilds/linux-${process.arch}/posix-perms.glibc.node`;
  assert.deepEqual(
    [statFile(archive, binary).unpacked, modeOf(`${archive}.unpacked/bin/helper`)],
    [true, 0o644],
  );

  // Only Electron can require from inside an archive, so the code runs from an extracted copy.
  extractAll(archive, join(resources, 'code'));
  const source = `const { loadToken, runHelper, storeToken } = require('./code/jobs.js');
    const load = () => loadToken('user-data').then(console.log);
    load().then(() => storeToken('user-data', 'token')).then(load).then(() => runHelper('${archive}')).then(console.log)`;
  assert.equal(
    run(resources, [process.execPath, '-e', source]),
    'undefined\ntoken\nThe helper ran.\n',
  );
  assert.equal(modeOf(join(resources, 'user-data/secrets/token')), 0o600);
});
