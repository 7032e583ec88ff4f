// Loads the binary, from the package or from wherever a bundler has put it.
import { isForOtherLibc, thisSystem } from '../core/binaries';
import { builtin, requireFrom } from '../core/builtins';
import { type Findings, isInArchive, look, notLoaded, type Obstacle } from './addon-error';
import { bun } from './addon-literals';
import { runningFile } from './addon-origin';
import { candidates } from './addon-places';
import { inOrder } from './addon-relocated';

const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException).code;

/** Electron shows a file in an archive whether or not it has a real copy beside the archive. */
function isPacked(path: string): boolean {
  const unpacked = path.replace(/\.asar(?=[\\/])/i, '$&.unpacked');
  return isInArchive(path) && !builtin('fs').existsSync(unpacked);
}

function noteRefusal(findings: Findings, path: string, cause: unknown): void {
  const note = (obstacle: Obstacle): unknown => findings.setbacks.push({ obstacle, path, cause });
  if (codeOf(cause) === 'ERR_DLOPEN_DISABLED') return void note('disabled');
  // dlopen gives its reason only in words. Reading the file gives a code for the common ones.
  if (!look(findings, path, () => builtin('fs').readFileSync(path))) return;
  if (!isForOtherLibc(path, findings.system)) note(isPacked(path) ? 'packed' : 'refused');
}

/** Each binary that loads, with its path. */
function* loadEach(findings: Findings): Generator<[unknown, string]> {
  // Bun's bundler has put these in its output. Unbundled, they are among the candidates.
  if (bun && !bun.module.filename) {
    const path = findings.file ?? '';
    for (const load of inOrder(bun.loaders, findings.system)) {
      try {
        yield [load(), path];
      } catch (cause) {
        // With no code, the file was already missing when the bundle was made.
        const missing = [undefined, 'MODULE_NOT_FOUND'].includes(codeOf(cause));
        if (!missing) findings.setbacks.push({ obstacle: 'refused', path, cause });
      }
    }
  }
  for (const path of candidates(findings)) {
    // A better binary may have been out of reach, and the one that loads stays for good.
    if (findings.setbacks.some(({ obstacle }) => obstacle === 'descriptors')) return;
    try {
      yield [requireFrom(path)(path), path];
    } catch (cause) {
      noteRefusal(findings, path, cause);
    }
  }
}

/** It remembers nothing, so a call after a passing failure succeeds. */
export function findAddon(version: string): unknown {
  const findings: Findings = { system: thisSystem(), file: runningFile(), setbacks: [] };
  for (const [addon, path] of loadEach(findings)) {
    if ((addon as { interface?: unknown }).interface === version) return addon;
    findings.setbacks.push({ obstacle: 'version', path });
  }
  throw notLoaded(findings);
}
