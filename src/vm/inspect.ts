// The one call of the addon's `inspect`, which the other files of vm/ share.
import type { Outcome } from '../core/outcome';
import type { RawPath } from '../core/paths';
import { addon } from './addon';
import { type Report, unpackOne } from './report';

export interface Inspection {
  follow?: boolean;
  /**
   * Whether to also read the file's ACL, its restrictions and the type of its filesystem. If the
   * stat succeeds but the ACL cannot be read, the result has both `hasStat: true` and a failure.
   */
  detailed?: boolean;
}

/** Returns a report for `unpackOne`, or a promise of one if `async` is true. */
export function startInspecting(
  async: boolean,
  target: RawPath | number,
  { follow = false, detailed = false }: Inspection,
): Report | Promise<Report> {
  return addon().inspect(async, target, follow, detailed);
}

/**
 * Stats a file on the calling thread, and follows a link. This does not consult Node's permission
 * model, so use it only for a file that the user did not name.
 */
export function statNow(target: RawPath | number): Outcome {
  return unpackOne(startInspecting(false, target, { follow: true }) as Report);
}
