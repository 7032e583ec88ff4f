import { basename } from 'node:path';
import { chmodTreeSync } from 'posix-perms';

/** Returns the sorted names below `root` that a walk skips when it excludes `pattern`. */
export function excluded(root, pattern) {
  const names = [];
  const onSkip = ({ path }) => names.push(basename(path));
  chmodTreeSync(root, 'u+r', { exclude: [pattern], onSkip });
  return names.sort();
}
