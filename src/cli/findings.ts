// `posix-perms audit` and `posix-perms explain`.
import { parseArgs } from 'node:util';
import type { CheckedPath } from '../core/paths';
import { type Access, auditPrivate, explainAccess, type Finding } from '../index';
import { quote } from '../portable/quote';
import { type Argument, NOT_RECOVERABLE } from './argv';
import { AUDIT_HELP, EXPLAIN_HELP } from './findings-help';
import type { Output } from './output';
import { UsageError } from './usage-error';

interface Parsed {
  flags: Set<string>;
  operands: CheckedPath[];
}

function parse(argv: Argument[], known: string[]): Parsed {
  const { tokens } = parseArgs({
    args: argv.map(({ text }) => text),
    options: { recursive: { type: 'boolean', short: 'R' }, help: { type: 'boolean', short: 'h' } },
    strict: false,
    tokens: true,
  });
  const parsed: Parsed = { flags: new Set(), operands: [] };
  for (const token of tokens) {
    const { text, exact } = argv[token.index] as Argument;
    if (token.kind === 'option') {
      if (!known.includes(token.name) || token.value !== undefined) {
        throw new UsageError(`unrecognized option ${quote(text)}`);
      }
      parsed.flags.add(token.name);
    } else if (token.kind === 'positional') {
      if (exact === undefined) throw new Error(`cannot access ${quote(text)}: ${NOT_RECOVERABLE}`);
      parsed.operands.push(exact);
    }
  }
  return parsed;
}

function json(value: unknown): string {
  return JSON.stringify(value, (key, field) => (key === 'pathBytes' ? field.data : field), 2);
}

async function show(verdict: string, findings: Finding[], output: Output): Promise<void> {
  await output.line(verdict);
  for (const { code, message, fix } of findings) {
    await output.line(`  ${message} [${code}]${fix ? `\n    fix: ${fix}` : ''}`);
  }
}

export async function auditCommand(argv: Argument[], output: Output): Promise<number> {
  const { flags, operands } = parse(argv, ['recursive', 'json', 'help']);
  if (flags.has('help')) {
    await output.line(AUDIT_HELP);
    return 0;
  }
  if (operands.length === 0) throw new UsageError('missing operand');
  const all: Finding[][] = [];
  for (const path of operands) {
    const { findings } = await auditPrivate(path, { recursive: flags.has('recursive') });
    all.push(findings);
    const verdict = `${quote(path)} is ${findings.length === 0 ? 'private' : 'not private'}`;
    if (!flags.has('json')) await show(verdict, findings, output);
  }
  const findings = all.flat();
  if (flags.has('json')) await output.line(json({ private: findings.length === 0, findings }));
  return findings.length === 0 ? 0 : 1;
}

export async function explainCommand(argv: Argument[], output: Output): Promise<number> {
  const { flags, operands } = parse(argv, ['json', 'help']);
  if (flags.has('help')) {
    await output.line(EXPLAIN_HELP);
    return 0;
  }
  const [access, path] = operands;
  if (path === undefined || operands.length > 2 || !/^(read|write|execute)$/.test(String(access))) {
    throw new UsageError('expected read, write or execute, and then one path');
  }
  const result = await explainAccess(path, access as Access);
  const { allowed, finding } = result;
  const verdict = `you ${allowed ? 'may' : 'may not'} ${access} ${quote(path)}`;
  if (flags.has('json')) await output.line(json(result));
  else if (!finding) await output.line(verdict);
  else await show(allowed ? `${verdict}, but it will not start` : verdict, [finding], output);
  return finding ? 1 : 0;
}
