// Writes one declaration file for each entry point, with the public API and nothing else.
// It runs from the root of the checkout.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';

// Inside the checkout, so that the declarations can find @types/node.
const types = mkdtempSync(resolve('dist/types-'));
const ENTRIES = {
  index: `${types}/index.d.ts`,
  mode: `${types}/mode/index.d.ts`,
  plugin: `${types}/plugin/index.d.ts`,
};

function configFor(name) {
  const compilerOptions = {
    lib: ['es2023'],
    module: 'node16',
    types: ['node'],
    skipLibCheck: true,
  };
  return ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: resolve('package.json'),
    configObject: {
      projectFolder: resolve(),
      mainEntryPointFilePath: ENTRIES[name],
      compiler: {
        overrideTsconfig: {
          compilerOptions,
          files: Object.values(ENTRIES),
        },
      },
      dtsRollup: { enabled: true, untrimmedFilePath: resolve(`dist/${name}.d.ts`) },
      newlineKind: 'lf',
    },
  });
}

try {
  const tsc = ['node_modules/typescript/bin/tsc', '--outDir', types];
  execFileSync(process.execPath, tsc, { stdio: 'inherit' });
  const compilerState = CompilerState.create(configFor('index'), {
    additionalEntryPoints: [ENTRIES.mode, ENTRIES.plugin],
  });
  for (const name of Object.keys(ENTRIES)) {
    const messageCallback = (message) => {
      message.handled = message.logLevel === 'info';
    };
    const { succeeded } = Extractor.invoke(configFor(name), { compilerState, messageCallback });
    if (!succeeded) throw new Error(`The declarations of ${name} could not be joined`);
    writeFileSync(`dist/${name}.d.mts`, `export * from './${name}.js';\n`);
  }
} finally {
  rmSync(types, { recursive: true });
}
