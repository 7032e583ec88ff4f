// Builds dist/. Each entry point is one file, which loads fastest. README.md, beside this, lists them.
import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import fingerprint from '../native/fingerprint.cjs';
import { BUN_BINARIES, bunBinaries, literals, splitUrls } from './literals.mjs';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const { version } = JSON.parse(readFileSync('package.json', 'utf8'));

function bundle(entry, outfile, extra = {}) {
  return build({
    entryPoints: entry ? [entry] : [],
    outfile,
    bundle: true,
    platform: 'node',
    // The asset relocator behind ncc and Forge silently skips a file with newer syntax.
    target: ['node20', 'es2020'],
    format: outfile.endsWith('.mjs') ? 'esm' : 'cjs',
    define: {
      ADDON_INTERFACE: JSON.stringify(`posix-perms:h${fingerprint}`),
      PACKAGE_VERSION: JSON.stringify(version),
    },
    ...extra,
  });
}

function rewrite(file, change) {
  writeFileSync(file, change(readFileSync(file, 'utf8')));
}

/** esbuild renames `chmod` to `chmod2` if an internal function has its name. Stacks would show that. */
function restoreNames(code, names) {
  const restore = (name) => {
    const [, local] = new RegExp(`^function (${name}\\d+)\\(`, 'm').exec(code) ?? [];
    const isExported = code.includes(`${name}: ${local}`) || code.includes(`${local} as ${name}`);
    return isExported ? `Object.defineProperty(${local}, "name", { value: "${name}" });\n` : '';
  };
  return code + names.map(restore).join('');
}

/** Builds `entry` as an ES module, and returns the names that it exports. */
async function esModule(entry, outfile, extra) {
  const { metafile } = await bundle(entry, outfile, { ...extra, metafile: true });
  const names = metafile.outputs[outfile].exports;
  rewrite(outfile, (code) => splitUrls(restoreNames(code, names)));
  return names;
}

/** Exports plain properties, because a test's spy cannot replace the getters that esbuild makes. */
async function commonJs(entry, outfile, names, extra) {
  const contents = `import { ${names} } from './${entry}';
    module.exports = {\n${names.join(',\n')}\n};
    Object.defineProperty(module.exports, '__esModule', { value: true });`;
  await bundle(undefined, outfile, {
    stdin: { contents, resolveDir: '.', sourcefile: 'exports' },
    banner: { js: '"use strict";' },
    ...extra,
  });
  // An app may bundle this file into an ES module, where there is no `require`.
  const builtin = /require\(("node:\w+")\)/g;
  rewrite(outfile, (code) =>
    restoreNames(code, names).replace(builtin, '(process.getBuiltinModule?.($1) ?? $&)'),
  );
}

/**
 * Makes `import` load the same module as `require`, so that they share its state. Node scans a
 * CommonJS file that is imported for the names it exports. On Node 20, scanning all of index.js takes
 * three times as long as loading it, so index.mjs imports a short file that lists the names.
 */
function importEntry(names) {
  const lines = (format) => names.map(format).join('\n');
  writeFileSync(
    'dist/index.names.js',
    `"use strict";
// Node finds the exported names much faster in this short file than in index.js.
const library = require("./index.js");
${lines((name) => `exports.${name} = library.${name};`)}
`,
  );
  writeFileSync(
    'dist/index.mjs',
    `// \`import\` and \`require\` load the same module, so that they share its state.
export {
${lines((name) => `  ${name},`)}
} from './index.names.js';
`,
  );
}

async function library() {
  const entry = 'src/index.ts';
  const names = await esModule(entry, 'dist/index.bundler.mjs', { plugins: [literals('esm')] });
  await esModule(entry, 'dist/index.bun.mjs', { plugins: [literals('bun')] });
  writeFileSync(`dist/${BUN_BINARIES}`, bunBinaries());
  await commonJs(entry, 'dist/index.js', names, { plugins: [literals('cjs')] });
  importEntry(names);
}

async function modeLibrary() {
  const entry = 'src/mode/index.ts';
  await commonJs(entry, 'dist/mode.js', await esModule(entry, 'dist/mode.mjs'));
}

/** The plugins find the package by `__dirname`, so `import` gets the CommonJS file too. */
async function plugins() {
  const entry = 'src/plugin/index.ts';
  const names = await esModule(entry, 'dist/plugin.mjs');
  await commonJs(entry, 'dist/plugin.js', names);
  writeFileSync('dist/plugin.mjs', `export { ${names.join(', ')} } from './plugin.js';\n`);
}

async function command() {
  await bundle('src/cli/main.ts', 'dist/cli.js', {
    banner: { js: '#!/usr/bin/env node' },
    supported: { 'dynamic-import': false },
  });
}

/** Adds what `npm run build:addon` needs in an installed package, which has no dependencies. */
function sourceBuildKit() {
  for (const name of ['napi.h', 'napi-inl.h', 'LICENSE.md']) {
    cpSync(`node_modules/node-addon-api/${name}`, `dist/node-addon-api/${name}`);
  }
  const gyp = readFileSync('binding.gyp', 'utf8');
  const includes = /"include_dirs": .*/;
  writeFileSync(
    'dist/addon.gyp',
    gyp.replace(includes, '"include_dirs": ["dist/node-addon-api"],'),
  );
}

async function declarations() {
  try {
    await promisify(execFile)(process.execPath, ['scripts/declarations.mjs']);
  } catch ({ stdout, stderr }) {
    console.error(stdout, stderr);
    process.exitCode = 1;
  }
}

rmSync('dist', { recursive: true, force: true });
mkdirSync('dist');
sourceBuildKit();
await Promise.all([declarations(), library(), modeLibrary(), plugins(), command()]);
