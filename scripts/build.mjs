// Builds dist/: declarations from tsc, and one file for each entry point, since one loads fastest.
import { execFileSync } from 'node:child_process';
import { copyFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { minify } from 'terser';
import fingerprint from '../native/fingerprint.cjs';
import { BUN_BINARIES, bunBinaries, literals } from './literals.mjs';
import { notices } from './notices.mjs';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const { version } = JSON.parse(readFileSync('package.json', 'utf8'));

rmSync('dist', { recursive: true, force: true });
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc'], { stdio: 'inherit' });
writeFileSync('dist/index.d.mts', "export * from './types/index.js';\n");
writeFileSync('dist/mode.d.mts', "export * from './types/mode/index.js';\n");
writeFileSync(`dist/${BUN_BINARIES}`, bunBinaries());
// See native/restore-gyp.cjs.
copyFileSync('binding.gyp', 'dist/addon.gyp');

function bundle(entry, outfile, extra = {}) {
  return build({
    entryPoints: [entry],
    outfile,
    bundle: true,
    platform: 'node',
    // The asset relocator behind ncc and Forge passes over a file with newer syntax, in silence.
    target: ['node20', 'es2020'],
    format: outfile.endsWith('.mjs') ? 'esm' : 'cjs',
    define: {
      ADDON_INTERFACE: JSON.stringify(`posix-perms:h${fingerprint}`),
      PACKAGE_VERSION: JSON.stringify(version),
    },
    ...extra,
  });
}

// Parsing is most of what loading costs. esbuild cannot keep just the public names, as stacks need.
const PUBLIC_NAMES = readFileSync('src/index.ts', 'utf8').match(/\w+/g);

async function compactBundle(entry, outfile, extra) {
  await bundle(entry, outfile, { minifySyntax: true, ...extra });
  const { code } = await minify(readFileSync(outfile, 'utf8'), {
    compress: false,
    mangle: { toplevel: true, reserved: PUBLIC_NAMES },
    // Node prints the line that threw, bundlers read the annotations, and ASCII is quickest to decode.
    format: { max_line_len: 100, preserve_annotations: true, ascii_only: true },
  });
  writeFileSync(outfile, code);
}

// In a file of its own, so that only a command with patterns pays for reading it.
const globApart = {
  name: 'glob apart',
  setup: ({ onResolve }) =>
    onResolve({ filter: /^glob$/ }, () => ({ path: './glob.js', external: true })),
};

await Promise.all([
  compactBundle('src/index.ts', 'dist/index.js', { plugins: [literals('cjs')] }),
  compactBundle('src/index.ts', 'dist/index.mjs', { plugins: [literals('esm')] }),
  bundle('src/index.ts', 'dist/index.bun.mjs', { plugins: [literals('bun')] }),
  bundle('src/mode/index.ts', 'dist/mode.js'),
  bundle('src/mode/index.ts', 'dist/mode.mjs'),
  compactBundle('src/cli/main.ts', 'dist/cli.js', {
    banner: { js: '#!/usr/bin/env node' },
    plugins: [globApart],
    supported: { 'dynamic-import': false },
  }),
  // From its unbundled form, whose inputs tell which packages are in it.
  bundle('glob/raw', 'dist/glob.js', { minify: true, target: 'node20', metafile: true }).then(
    ({ metafile }) => writeFileSync('dist/glob.LICENSE.md', notices(Object.keys(metafile.inputs))),
  ),
]);
