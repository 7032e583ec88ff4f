// Node's permission model does not see an addon's system calls, so we ask on their behalf.
import { resolve } from 'node:path';
import { withCode } from '../core/errors';
import type { CheckedPath } from '../core/paths';
import { quote } from '../portable/quote';

export type Scope = 'read' | 'write';

// Present only under the permission model, and fixed from start-up.
const model: NodeJS.ProcessPermission | undefined = process.permission;

function denied(scope: Scope, resource: string, what = quote(resource)): Error {
  const message = `Access to this API has been restricted: no --allow-fs-${scope} grant for ${what}`;
  const permission = scope === 'read' ? 'FileSystemRead' : 'FileSystemWrite';
  return withCode(new Error(message), 'ERR_ACCESS_DENIED', { permission, resource });
}

export function requireGrant(scope: Scope, target: CheckedPath | number): void {
  if (!model) return;
  // A descriptor may have been opened for reading only, and Node refuses fchmod for that reason.
  if (typeof target === 'number') throw denied(scope, '', 'a file descriptor');
  const resource = resolve(target.toString());
  if (!model.has(`fs.${scope}`, resource)) throw denied(scope, resource);
}

/** `anywhere` is for a walk that follows links. */
export function requireTreeGrant(scope: Scope, root: CheckedPath, anywhere: boolean): void {
  if (!model) return;
  requireGrant(scope, root);
  if (anywhere && !model.has(`fs.${scope}`)) throw denied(scope, '*', 'wherever links may lead');
  // Only a grant for all that lies below can match a name that nobody could know.
  const below = resolve(root.toString(), String(Math.random()));
  if (!model.has(`fs.${scope}`, below)) throw denied(scope, resolve(root.toString(), '*'));
}
