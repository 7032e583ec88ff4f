// The package managers under test.
import fs from 'node:fs';
import { join } from 'node:path';
import { needTool, ROOT } from '../../scripts/tools.mjs';
import { directory, scratch } from '../helpers/files.mjs';
import { run } from './project.mjs';
import { pnpm, toolNode, toolset } from './toolsets.mjs';

export const which = (program) => run(ROOT, ['sh', '-c', `command -v ${program}`]).trim();

const INSTALLERS = toolset('installers');
export const manager = (path) => [toolNode(), join(INSTALLERS, path)];

export const yarn4 = () => manager('@yarnpkg/cli-dist/bin/yarn.js');

// Each has its command, and its way to install without links in node_modules/.bin, if it has one.
export const MANAGERS = {
  "Node's own npm": { command: () => [which('npm')], noLinks: '--no-bin-links' },
  'npm 12': { command: () => manager('npm/bin/npm-cli.js'), noLinks: '--no-bin-links' },
  pnpm: { command: () => [pnpm()] },
  'Yarn 1': { command: () => manager('yarn/bin/yarn.js'), noLinks: '--no-bin-links' },
  Bun: { command: () => [needTool('bun')] },
};

/** An environment with no compiler, in which each package manager has an empty cache. */
export function bareEnvironment(t) {
  const home = scratch(t);
  const PATH = directory(home, 'path');
  for (const program of ['node', 'sh', 'sed', 'dirname', 'uname', 'readlink']) {
    fs.symlinkSync(which(program), join(PATH, program));
  }
  return {
    PATH,
    BUN_INSTALL_CACHE_DIR: join(home, 'bun'),
    DO_NOT_TRACK: '1',
    YARN_CACHE_FOLDER: join(home, 'yarn'),
    YARN_GLOBAL_FOLDER: join(home, 'yarn-global'),
    YARN_ENABLE_IMMUTABLE_INSTALLS: 'false',
    YARN_ENABLE_TELEMETRY: '0',
    npm_config_audit: 'false',
    npm_config_update_notifier: 'false',
    pnpm_config_cache_dir: join(home, 'pnpm-cache'),
    pnpm_config_store_dir: join(home, 'pnpm'),
    pnpm_config_update_notifier: 'false',
  };
}
