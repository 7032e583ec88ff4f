// Node's permission model (--permission) cannot intercept an addon's system calls. So each native
// call first checks here that --allow-fs-read or --allow-fs-write covers its path.
import { resolve } from 'node:path';
import { builtin } from '../core/builtins';
import { withCode } from '../core/errors';
import { fromRaw, type RawPath } from '../core/paths';
import { quote } from '../portable/quote';

export type Scope = 'read' | 'write';

// `process.permission` exists only if Node's permission model is on. The model cannot be turned on
// after Node has started, so it is enough to read the property once.
const model: NodeJS.ProcessPermission | undefined = process.permission;
export const IS_RESTRICTED = model !== undefined;

/**
 * Whether Node runs with `--permission-audit`, under which it reports an access that lacks
 * permission but does not block it. The flag can come from several places, so this asks Node to do
 * something that lacks permission and cannot succeed.
 */
function onlyAudits(): boolean {
  const fs = builtin('fs');
  const missing = resolve('/', String(Math.random()));
  // If every path is granted, only a descriptor is ever refused, and node:fs refuses that too.
  if (model?.has('fs.read', missing) && model.has('fs.write', missing)) return false;
  try {
    fs.closeSync(fs.openSync(missing, 'r+'));
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'ERR_ACCESS_DENIED';
  }
  return true;
}

function refuse(scope: Scope, resource: string, what = quote(resource)): void {
  if (onlyAudits()) return;
  const message = `Access to this API has been restricted: no --allow-fs-${scope} grant for ${what}`;
  const permission = scope === 'read' ? 'FileSystemRead' : 'FileSystemWrite';
  throw withCode(new Error(message), 'ERR_ACCESS_DENIED', { permission, resource });
}

export function requireGrant(scope: Scope, target: RawPath | number): void {
  if (!model) return;
  if (typeof target === 'number') {
    // Under the permission model, Node refuses fs.fchmod on every descriptor. Otherwise a program
    // that may only read a file could open the file and change its mode. Refuse descriptors here
    // for the same reason.
    refuse(scope, '', 'a file descriptor');
    return;
  }
  const resource = resolve(fromRaw(target).toString());
  if (!model.has(`fs.${scope}`, resource)) refuse(scope, resource);
}

/**
 * Throws unless Node's permission model allows access to `root` and everything below it. Set
 * `anywhere` if the walk follows symbolic links. A link can lead anywhere, so such a walk needs
 * permission for all paths.
 */
export function requireTreeGrant(scope: Scope, root: RawPath, anywhere: boolean): void {
  if (!model) return;
  requireGrant(scope, root);
  if (anywhere && !model.has(`fs.${scope}`))
    refuse(scope, '*', 'all paths. A recursive call needs that if it follows every symbolic link');
  // Check that access is allowed to everything inside `root`, by asking the permission model about
  // a random file name there. Only an --allow-fs option that covers the whole directory can match a
  // random name.
  const below = (name: string): string => resolve(fromRaw(root).toString(), name);
  if (!model.has(`fs.${scope}`, below(String(Math.random())))) refuse(scope, below('*'));
}
