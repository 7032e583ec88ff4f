// Builds dist/: declarations from tsc, and one file for each entry point, since one loads fastest.
import { execFileSync } from 'node:child_process';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import fingerprint from '../native/fingerprint.cjs';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const { version } = JSON.parse(readFileSync('package.json', 'utf8'));

rmSync('dist', { recursive: true, force: true });
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc'], { stdio: 'inherit' });
writeFileSync('dist/index.d.mts', "export * from './types/index.js';\n");
writeFileSync('dist/mode.d.mts', "export * from './types/mode/index.js';\n");

function bundle(entry, outfile, extra = {}) {
  const esm = outfile.endsWith('.mjs');
  return build({
    entryPoints: [entry],
    outfile,
    bundle: true,
    platform: 'node',
    target: 'node20',
    format: esm ? 'esm' : 'cjs',
    define: {
      MODULE_URL: esm ? 'import.meta.url' : 'undefined',
      ADDON_INTERFACE: JSON.stringify(`posix-perms:h${fingerprint}`),
      PACKAGE_VERSION: JSON.stringify(version),
    },
    ...extra,
  });
}

await Promise.all([
  bundle('src/index.ts', 'dist/index.js'),
  bundle('src/index.ts', 'dist/index.mjs'),
  bundle('src/mode/index.ts', 'dist/mode.js'),
  bundle('src/mode/index.ts', 'dist/mode.mjs'),
  bundle('src/cli/main.ts', 'dist/cli.js', { banner: { js: '#!/usr/bin/env node' } }),
]);
