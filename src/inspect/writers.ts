// Linux does not run a file that is open for writing. Only this process's descriptors are seen.
import type { Seen } from '../core/outcome';
import type { Steps } from '../core/steps';
import { listNames } from '../vm/node-fs';
import * as vm from '../vm/vm-file';

/** The descriptors that are open on each regular file, by its identity. */
export type OpenFiles = Map<string, string[]>;

export function* listOpenFiles(): Steps<OpenFiles> {
  const files: OpenFiles = new Map();
  for (const fd of (yield* listNames('/proc/self/fd')) ?? []) {
    const file = yield* vm.inspect(`/proc/self/fd/${fd}`, { follow: true });
    if (!file.seen || file.type !== 'file') continue;
    const others = files.get(file.identity);
    if (others) others.push(fd);
    else files.set(file.identity, [fd]);
  }
  return files;
}

export function* writerOf({ identity }: Seen, files: OpenFiles): Steps<string | undefined> {
  for (const fd of files.get(identity) ?? []) {
    // The link's own mode tells how it was opened.
    const link = yield* vm.inspect(`/proc/self/fd/${fd}`);
    if (!link.seen || !(link.mode & 0o200)) continue;
    // The number may have gone to another file since it was listed.
    const now = yield* vm.inspect(`/proc/self/fd/${fd}`, { follow: true });
    if (now.seen && now.identity === identity) return fd;
  }
  return undefined;
}
