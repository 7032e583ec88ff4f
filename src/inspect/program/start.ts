// Finds why a file with execute permission would still fail to start. The cause may be in the file
// itself, or in an interpreter or dynamic loader that it names.

import { type FileStat, isType } from '../../core/outcome';
import { basename, quoteRaw, type RawPath } from '../../core/paths';
import { ifPossible, type Steps } from '../../core/steps';
import { quote } from '../../portable/quote';
import { quarantine } from '../../rules/darwin-policy';
import { type Fault, type Finding, finding } from '../../rules/finding';
import { readStart } from '../../vm/read-file';
import * as vm from '../../vm/vm-file';
import { accessRules, type ScriptRules } from '../caller';
import { whyDenied } from '../denial/access';
import { HIDDEN, trace } from '../trace';
import { whyUnfixable, withReasonInsteadOfFix } from '../unfixable';
import { hasHandler } from './binfmt';
import { parseElfHeader } from './elf';
import { parseEnvArgument } from './env-line';
import { readIfAllowed, readProgram } from './format';
import { listOpenFiles, type OpenFiles, writerOf } from './open-files';
import { DEFAULT_PATH, processPath, searchPath } from './path-search';
import { placeholderFault } from './placeholder';
import { failsOnCarriageReturn, parseShebang, type Shebang } from './shebang';

/**
 * A script names an interpreter, which may be another script, and so on. This is the state that is
 * passed along while each file in that chain is checked.
 */
interface Chain {
  rules: ScriptRules;
  open: OpenFiles;
  /** The PATH that `env` searches. */
  path: RawPath;
  /**
   * How many scripts the chain has had so far. The kernel limits this number within one exec call.
   * `env` makes a new exec call, so the count restarts from 0 after `env`.
   */
  scripts: number;
  /** How many times `env` has started a program so far. */
  envs: number;
}

type FindingSteps = Steps<Finding | undefined>;

// Scripts can start each other through `env` in an endless loop, and the kernel does not stop them.
// A chain that runs `env` more often than this is reported as a loop.
const MAX_ENV_RUNS = 8;

/** Returns the problem to report when we cannot tell whether a file would start. */
export function notChecked(why: string): Fault {
  return { code: 'not-inspected', problem: `could not be checked, because ${why}` };
}

function* resolvedPath(path: RawPath): Steps<RawPath> {
  const traced = yield* trace(path);
  return traced.failure ? path : traced.end.path;
}

/**
 * Makes a finding for the file that `path` leads to, after symbolic links are resolved. The
 * suggested fix is dropped if the file cannot be changed, as on a read-only mount.
 */
function* findingAt(path: RawPath, fault: Fault): FindingSteps {
  const traced = yield* trace(path);
  if (traced.failure) return finding(path, fault);
  const why = fault.command && whyUnfixable(traced.end.restrictions);
  return finding(traced.end.path, withReasonInsteadOfFix(fault, why));
}

function* busyFinding(file: FileStat, { open }: Chain): FindingSteps {
  const fd = yield* writerOf(file, open);
  if (fd === undefined) return undefined;
  const problem = `is still open for writing in this process, as descriptor ${fd}, so starting it gives ETXTBSY. Close it first`;
  return yield* findingAt(file.path, { code: 'open-for-writing', problem });
}

/** Returns why the kernel could not execute `needed`, the interpreter or loader of `program`. */
function* dependencyFinding(program: RawPath, needed: RawPath, kind: string): FindingSteps {
  const code = (yield* vm.access(needed, 'execute'))?.code;
  if (!code && isType(yield* vm.inspect(needed, { follow: true }), 'file')) return undefined;
  const role = `is the ${kind} of ${quoteRaw(yield* resolvedPath(program))}`;
  if (!code) {
    const problem = `${role}, and is not a regular file`;
    return finding(needed, { code: 'interpreter-not-executable', problem });
  }
  const cause = yield* whyDenied(needed, 'execute', code);
  const message = `${quoteRaw(needed)} ${role} and cannot be run: ${cause.message}`;
  if (code === 'EACCES' || code === 'EPERM')
    return { ...cause, code: 'interpreter-not-executable', message };
  const absent = finding(needed, {
    code: 'interpreter-missing',
    problem: `${role}, and does not exist`,
  });
  return cause.code === 'missing' ? absent : { ...absent, message };
}

function* loaderFinding(
  program: RawPath,
  loader: RawPath,
  machine: number,
  chain: Chain,
): FindingSteps {
  const found = yield* dependencyFinding(program, loader, 'dynamic loader');
  if (found?.code === 'interpreter-missing') {
    const advice = 'The program was built for another C library or distribution';
    return { ...found, message: `${found.message}. ${advice}` };
  }
  if (found) return found;
  const start = yield* readIfAllowed(loader, 64);
  if (start && parseElfHeader(start)?.machine !== machine) {
    const problem = `is the dynamic loader of ${quoteRaw(program)}, and is not a program for the same processor`;
    return finding(loader, { code: 'interpreter-not-executable', problem });
  }
  const file = yield* vm.inspect(loader, { follow: true });
  return file.hasStat ? yield* busyFinding(file, chain) : undefined;
}

function* interpreterFinding(script: RawPath, interpreter: RawPath, chain: Chain): FindingSteps {
  const found = yield* dependencyFinding(script, interpreter, 'interpreter');
  return found ?? (yield* fileFinding(interpreter, chain));
}

function* envProgramFinding(script: RawPath, name: RawPath, chain: Chain): FindingSteps {
  if (name.includes('/')) return yield* interpreterFinding(script, name, chain);
  const search = yield* searchPath(name, chain.path);
  if (search.result === 'found') return yield* fileFinding(search.path, chain);
  const asks = `asks env for ${quoteRaw(name)}`;
  if (search.result === 'denied') {
    const message = `${quoteRaw(yield* resolvedPath(script))} ${asks}, which is on the PATH but cannot be run: ${search.cause.message}`;
    return { ...search.cause, code: 'interpreter-not-executable', message };
  }
  const where =
    chain.path === processPath() ? "on this process's PATH" : `in ${quoteRaw(chain.path)}`;
  let problem = `${asks}, which is not ${where}`;
  if (/[ \t]/.test(name)) problem += '. The whole text counts as one name, unless -S comes first';
  if (search.result === 'blocked')
    problem += `. Part of the PATH could not be searched: ${search.cause.message}`;
  return yield* findingAt(script, { code: 'interpreter-missing', problem });
}

function* envFinding(script: RawPath, argument: RawPath, chain: Chain): FindingSteps {
  const command = parseEnvArgument(argument, chain.rules.splitsArgument);
  switch (command.kind) {
    case 'program': {
      const path = command.path === undefined ? chain.path : (command.path ?? DEFAULT_PATH);
      const next = { ...chain, path, scripts: 0, envs: chain.envs + 1 };
      return yield* envProgramFinding(script, command.name, next);
    }
    case 'unsplit': {
      const problem = `has a #! line that passes ${quoteRaw(argument)} to env as one argument, so env finds no program to run. The script then fails or loops forever. Put -S after env in that line`;
      return yield* findingAt(script, { code: 'interpreter-missing', problem });
    }
    case 'none': {
      const problem = 'names no program for env to run, so env runs the script again forever';
      return yield* findingAt(script, { code: 'interpreter-missing', problem });
    }
    case 'unknown':
      return yield* findingAt(
        script,
        notChecked(`the program that env would run for ${quoteRaw(argument)} is not known`),
      );
  }
}

function* shebangFinding(script: RawPath, line: Shebang, chain: Chain): FindingSteps {
  const { rules } = chain;
  if (chain.scripts === rules.longestChain || chain.envs > MAX_ENV_RUNS) {
    const problem = 'is itself a script, in a chain of interpreters that loops or is too long';
    return yield* findingAt(script, { code: 'interpreter-not-executable', problem });
  }
  if (line.endsInCarriageReturn && failsOnCarriageReturn(line)) {
    const problem = 'has Windows line endings, so its #! line ends in a carriage return';
    const command = rules.stripCarriageReturns;
    return yield* findingAt(script, { code: 'shebang-carriage-return', problem, command });
  }
  const next = { ...chain, scripts: chain.scripts + 1 };
  const found = yield* interpreterFinding(script, line.interpreter, next);
  if (found || basename(line.interpreter) !== 'env') return found;
  return yield* envFinding(script, line.argument, chain);
}

/**
 * Returns why a file would fail to start although the user may execute it. This checks the file
 * itself, and then the interpreter or dynamic loader that the file names.
 */
function* fileFinding(path: RawPath, chain: Chain): FindingSteps {
  const { rules } = chain;
  const file = yield* vm.inspect(path, { follow: true });
  if (!file.hasStat || file.type === 'directory') return undefined;
  if (file.type !== 'file') {
    const problem = 'is not a regular file, so it cannot be run';
    return yield* findingAt(path, { code: 'exec-format', problem });
  }
  const busy = yield* busyFinding(file, chain);
  if (busy) return busy;
  const start = yield* readIfAllowed(path, rules.lineBytes);
  if (!start) {
    const why =
      'you may not read it. A compiled program starts without read permission, but a script does not';
    return yield* findingAt(path, notChecked(why));
  }

  const line = parseShebang(start.toString('latin1'), rules);
  let found: Finding | undefined;
  let isForeign: boolean | undefined;
  if (line?.interpreter) {
    found = yield* shebangFinding(path, line, chain);
  } else {
    const placeholder = yield* placeholderFault(path, start, start.length < rules.lineBytes);
    if (placeholder) return yield* findingAt(path, placeholder);
    const { fault, loader, ...rest } = yield* readProgram(path, start, rules, chain.envs > 0);
    isForeign = rest.isForeign;
    if (fault) found = yield* findingAt(path, fault);
    if (loader) found = yield* loaderFinding(path, loader.path, loader.machine, chain);
  }
  if (!found || rules.programs !== 'elf') return found;
  // The file looks unable to start. But Linux first tries the handlers that are registered with
  // binfmt_misc, such as emulators, and a handler may be able to run it.
  const handler = yield* hasHandler(path, start);
  if (handler === 'yes') return undefined;
  if (handler === 'no' || !isForeign) return found;
  const doubt =
    'The file starts only if the host has an emulator or another binfmt_misc handler for its format. This process cannot read the list of handlers, so it cannot tell whether the host has one';
  return { ...found, message: `${found.message}. ${doubt}` };
}

function* checkStart(path: RawPath, rules: ScriptRules): FindingSteps {
  const open: OpenFiles = rules.refusesOpenForWriting ? yield* listOpenFiles() : new Map();
  try {
    return yield* fileFinding(path, { rules, open, path: processPath(), scripts: 0, envs: 0 });
  } catch (error) {
    const { code, resource = '' } = error as { code?: string; resource?: string };
    if (code !== HIDDEN) throw error;
    const why = `Node's permission model grants no read access to ${quote(resource)}`;
    return yield* findingAt(path, notChecked(why));
  }
}

/**
 * Returns a finding that says why a file would fail to start, although the user has permission to
 * execute it. Also returns a finding if the check is inconclusive.
 */
export function* startFinding(path: RawPath): FindingSteps {
  const rules = accessRules().scripts;
  if (!rules) {
    const start = yield* ifPossible(readStart(path, 256));
    const placeholder = start && (yield* placeholderFault(path, start, start.length < 256));
    return placeholder && finding(path, placeholder);
  }
  const found = yield* checkStart(path, rules);
  if (rules.programs !== 'mach-o' || (found && found.code !== 'not-inspected')) return found;
  const file = yield* vm.inspect(path, { follow: true, detailed: true });
  const warning = file.hasStat && quarantine(file.restrictions);
  return warning ? yield* findingAt(path, warning) : found;
}
