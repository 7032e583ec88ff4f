// Works out two facts about each file that a recursive audit finds: which users can reach the file,
// and whether a chmod could fix its permissions. Together they are the file's `EntryContext`.
//
// Both facts depend on the file's parent directories, so this module caches directories as the
// addon's tree walk returns them. But the walk omits directories that are private, and may return a
// file before its parent. A parent that is missing from the cache is inspected on demand.

import type { FileStat, Outcome } from '../../core/outcome';
import { dirname, type RawPath, WINDOWS } from '../../core/paths';
import type { Steps } from '../../core/steps';
import * as vm from '../../vm/vm-file';
import { whyUnfixable } from '../unfixable';
import type { AuditContext, EntryContext } from './context';

/**
 * The directory cache is cleared whenever the paths of the audited files add up to this many bytes.
 * Paths that are not cached count too. The reason is that the addon returns many paths in one long
 * string, and V8 keeps that whole string in memory as long as any substring of it is cached.
 */
const MAX_CACHED_BYTES = 8 << 20;
const LONGEST_PATH = 4095;

/**
 * Whether `path` is directly inside the directory `prefix`, which ends in a slash. This check is
 * 25% faster with `indexOf` than with `startsWith` and `lastIndexOf`.
 */
const isNameAfter = (prefix: string, path: RawPath): boolean =>
  path.indexOf('/', prefix.length) < 0 && path.indexOf(prefix) === 0;

export class TreeContext {
  /**
   * Maps a directory's path to the `EntryContext` of the files in it, so that the directory is not
   * inspected again for each file.
   */
  private readonly known = new Map<RawPath, EntryContext>();
  private bytes = 0;
  private readonly top: EntryContext;
  private readonly hasNoMounts: boolean;
  /** The parent directory of the previous file. The next file usually has the same parent. */
  private last: { prefix: string; context: EntryContext } | undefined;

  /**
   * `callerIsRoot` says whether this process runs as root. It matters for files that root owns. If
   * the caller is not root, the suggested fix for such a file depends on who owns the file's parent
   * directory. `contextOf` then always looks up that directory.
   */
  constructor(
    private readonly audit: AuditContext,
    private readonly root: FileStat,
    private readonly callerIsRoot: boolean,
  ) {
    this.hasNoMounts = audit.mounts.hasNoMountsBelow(root.path);
    const ancestry = audit.enter(audit.contextOf(root).ancestry, root);
    this.top = { ancestry, whyUnfixable: this.whyUnfixableAt(root.path) };
  }

  /**
   * Returns why a chmod could not fix the file at `path`, such as a read-only mount. The tree walk
   * does not read each file's mount flags, so this method looks in the mount table. If there is no
   * mount table, it uses the read-only mount flag of the tree's top directory instead.
   */
  private whyUnfixableAt(path: RawPath): string | undefined {
    const mount = this.audit.mounts.mountOf(path);
    return whyUnfixable(
      !mount && this.root.restrictions.readOnlyMount ? { readOnlyMount: true } : {},
      mount,
    );
  }

  private inside(outer: EntryContext, directory: FileStat): EntryContext {
    const ancestry = this.audit.enter(outer.ancestry, directory);
    return {
      ancestry,
      whyUnfixable: this.hasNoMounts ? outer.whyUnfixable : this.whyUnfixableAt(directory.path),
    };
  }

  private ofDirectory(path: RawPath): EntryContext | undefined {
    return path.length <= this.root.path.length ? this.top : this.known.get(path);
  }

  /**
   * Returns who can reach a file, and whether a chmod could fix it. Returns undefined if the file's
   * parent directory is not cached yet. In that case, call `lookUp` and try again.
   */
  contextOf(entry: Outcome): EntryContext | undefined {
    if (WINDOWS || !entry.hasStat) return this.top;
    const { path } = entry;
    const isUniform = this.hasNoMounts && this.top.ancestry?.isInaccessible;
    if (isUniform && (entry.uid !== 0 || this.callerIsRoot)) return this.top;

    this.bytes += path.length + 64;
    if (!this.last || !isNameAfter(this.last.prefix, path)) {
      const context = this.ofDirectory(dirname(path));
      if (!context) return undefined;
      this.last = { prefix: path.slice(0, path.lastIndexOf('/') + 1), context };
    }
    if (this.bytes > MAX_CACHED_BYTES) {
      this.known.clear();
      this.bytes = 0;
    }
    const { context } = this.last;
    if (entry.type === 'directory') this.known.set(path, this.inside(context, entry));
    if (this.hasNoMounts || !this.audit.mounts.isMountPoint(path)) return context;
    const ancestry = this.audit.ancestryOf(path, context.ancestry);
    return { ancestry, whyUnfixable: this.whyUnfixableAt(path) };
  }

  /**
   * Inspects and caches the parent directories of `path`, which `contextOf` needs for that file.
   */
  *lookUp(path: RawPath): Steps<void> {
    const parent = dirname(path);
    const missing: RawPath[] = [];
    // A directory whose path is longer than PATH_MAX cannot be inspected. If the parent's path is
    // that long, start from its deepest ancestor whose path is short enough.
    let at =
      parent.length > LONGEST_PATH ? dirname(parent.slice(0, LONGEST_PATH) as RawPath) : parent;
    for (; !this.ofDirectory(at); at = dirname(at)) missing.push(at);
    let context = this.ofDirectory(at) as EntryContext;
    for (const name of missing.reverse()) {
      const found = yield* vm.inspect(name, { detailed: true });
      context =
        found.hasStat && found.type === 'directory'
          ? this.inside(context, found)
          : withoutDirectory(context);
      this.known.set(name, context);
    }
    this.known.set(parent, parent.length > LONGEST_PATH ? withoutDirectory(context) : context);
  }
}

function withoutDirectory({ ancestry, whyUnfixable }: EntryContext): EntryContext {
  return { ancestry: ancestry && { ...ancestry, directory: undefined }, whyUnfixable };
}
