// Why a script that may be executed would still fail to start.
import { basename } from 'node:path';
import { codeOf } from '../core/errno';
import { isType } from '../core/outcome';
import { child, fromRaw, quoteRaw, type RawPath, toRaw } from '../core/paths';
import { RIGHTS } from '../core/rights';
import type { Steps } from '../core/steps';
import { type Finding, finding } from '../rules/finding';
import { readStart } from '../vm/node-fs';
import * as vm from '../vm/vm-file';
import { accessRules, type ScriptRules } from './caller';
import { whyDenied } from './denial';
import { parseShebang, programOfEnv, SHEBANG_BYTES, type Shebang } from './shebang';
import { trace } from './trace';

/** How a script was reached. Each `env` begins a new run of interpreters. */
interface Chain {
  rules: ScriptRules;
  scripts: number;
  envs: number;
}

const MOST_ENVS = 8; // The system sets no limit, so a loop of them would run for ever.

function* readShebang(path: RawPath): Steps<Shebang | undefined> {
  try {
    return parseShebang((yield* readStart(path, SHEBANG_BYTES)).toString('latin1'));
  } catch (error) {
    // A program need not be readable to run.
    if ((error as NodeJS.ErrnoException).code === 'EACCES') return undefined;
    throw error;
  }
}

function* isRegularFile(path: RawPath): Steps<boolean> {
  return isType(yield* vm.inspect(path, { follow: true }), 'file');
}

function* findOnPath(program: RawPath): Steps<RawPath | undefined> {
  for (const folder of toRaw(process.env.PATH ?? '/bin:/usr/bin').split(':')) {
    const candidate = child(folder || '.', program);
    if ((yield* vm.access(fromRaw(candidate), RIGHTS.execute)) !== 0) continue;
    if (yield* isRegularFile(candidate)) return candidate;
  }
  return undefined;
}

function* interpreterFinding(
  script: RawPath,
  interpreter: RawPath,
  chain: Chain,
): Steps<Finding | undefined> {
  const code = codeOf(yield* vm.access(fromRaw(interpreter), RIGHTS.execute));
  const role = `is the interpreter of ${quoteRaw(script)}`;
  if (code === 'EACCES' || code === 'EPERM') {
    const cause = yield* whyDenied(interpreter, 'execute', code);
    const message = `${quoteRaw(interpreter)} ${role} and cannot be run: ${cause.message}`;
    return { ...cause, code: 'interpreter-not-executable', message };
  }
  if (code)
    return finding(interpreter, {
      code: 'interpreter-missing',
      says: `${role}, and does not exist`,
    });
  if (!(yield* isRegularFile(interpreter))) {
    const says = `${role}, and is not a regular file`;
    return finding(interpreter, { code: 'interpreter-not-executable', says });
  }
  return yield* shebangFinding(interpreter, chain);
}

function* envFinding(script: RawPath, name: RawPath, chain: Chain): Steps<Finding | undefined> {
  const next = { ...chain, scripts: 0, envs: chain.envs + 1 };
  if (name.includes('/')) return yield* interpreterFinding(script, name, next);
  const program = yield* findOnPath(name);
  if (program) return yield* shebangFinding(program, next);
  const hint = /[ \t]/.test(name) ? '. It gets all that as one name, unless -S comes first' : '';
  const says = `asks env for ${quoteRaw(name)}, which is not on this process's PATH${hint}`;
  return finding(script, { code: 'interpreter-missing', says });
}

/** `path` is known to be a regular file. */
function* shebangFinding(path: RawPath, chain: Chain): Steps<Finding | undefined> {
  const { rules } = chain;
  const line = yield* readShebang(path);
  if (!line) return undefined;
  const way = yield* trace(path);
  const script = way.obstacle ? path : way.end.path;
  if (chain.scripts === rules.longestChain || chain.envs > MOST_ENVS) {
    const says = 'is itself a script, in a chain of interpreters that loops or is too long';
    return finding(script, { code: 'interpreter-not-executable', says });
  }
  if (line.endsInCarriageReturn) {
    const says = 'has Windows line endings, so its #! line ends in a carriage return';
    return finding(script, {
      code: 'shebang-carriage-return',
      says,
      command: rules.stripCarriageReturns,
    });
  }
  if (line.interpreter === '') return undefined; // Then sh runs it, as it does a script with no #!.
  const next = { ...chain, scripts: chain.scripts + 1 };
  const found = yield* interpreterFinding(script, line.interpreter, next);
  if (found || basename(line.interpreter) !== 'env') return found;
  const name = programOfEnv(line.argument, rules.splitsArgument);
  return name === undefined ? undefined : yield* envFinding(script, name, chain);
}

export function* scriptFinding(path: RawPath): Steps<Finding | undefined> {
  const rules = accessRules().scripts;
  if (!rules) return undefined;
  if (!(yield* isRegularFile(path))) return undefined;
  return yield* shebangFinding(path, { rules, scripts: 0, envs: 0 });
}
