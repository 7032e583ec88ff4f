// The heavy bundlers and packagers. Each set in tools/ is installed once, and runs with no network.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { HOME, needTool, ROOT } from '../../scripts/tools.mjs';
import { IS_ROOT } from '../helpers/needs.mjs';
import { run } from './project.mjs';

/** The light tools are among the project's own. */
export const OURS = join(ROOT, 'node_modules');

/** The node_modules folder of a set. */
export function toolset(name) {
  const source = fileURLToPath(new URL(`tools/${name}`, import.meta.url));
  const lock = fs.readFileSync(join(source, 'package-lock.json'));
  const folder = join(
    HOME,
    `${name}-${createHash('sha256').update(lock).digest('hex').slice(0, 8)}`,
  );
  if (!fs.existsSync(folder)) {
    fs.mkdirSync(HOME, { recursive: true });
    // So that an install that was cut short is not taken for a whole one.
    const draft = fs.mkdtempSync(`${folder}-`);
    fs.cpSync(source, draft, { recursive: true });
    run(draft, ['npm', 'ci', '--ignore-scripts', '--no-audit', '--no-fund']);
    fs.renameSync(draft, folder);
  }
  return join(folder, 'node_modules');
}

/** Most of these tools need Node 22. */
export const toolNode = () => needTool('node22');

/** Runs a shell script as npm would: with the project's commands on PATH, and then `modules`'. */
export function offline(cwd, script, modules, env = {}) {
  const commands = [join(cwd, 'node_modules'), modules].map((one) => join(one, '.bin'));
  return run(cwd, ['unshare', IS_ROOT ? '-n' : '-rn', 'sh', '-ec', script], {
    PATH: [...commands, dirname(toolNode()), process.env.PATH].join(':'),
    NEXT_TELEMETRY_DISABLED: '1',
    DO_NOT_TRACK: '1',
    NO_UPDATE_NOTIFIER: '1',
    ...env,
  });
}

/** Runs `body` with the tool's exports, in the project. */
export function withApi(folder, modules, name, body, ...args) {
  const path = JSON.stringify(createRequire(`${modules}/`).resolve(name));
  fs.writeFileSync(
    join(folder, 'build.cjs'),
    `(${body})(require(${path}), ...${JSON.stringify(args)})`,
  );
  offline(folder, 'node build.cjs', modules);
}
