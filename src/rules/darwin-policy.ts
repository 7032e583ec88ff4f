// Describes the restrictions that macOS applies in addition to modes and ACLs. A chmod cannot lift
// any of them.
import type { Restrictions } from '../core/outcome';
import type { Fault } from './finding';

export const MOVE_THE_APP =
  'macOS runs a downloaded app from a read-only copy until it is moved. Move it to Applications with Finder, and open it again';

/**
 * The fault to report when macOS returns EPERM and none of the file's flags explains the error. The
 * cause is then the privacy settings or the app sandbox. A process cannot ask which of the two it
 * was, so the message names both.
 */
export const SYSTEM_POLICY: Fault = {
  code: 'system-policy',
  problem:
    'is protected by the privacy settings or the app sandbox of macOS, so this access was denied. ' +
    'Changing the mode will not help. Open System Settings > Privacy & Security, and allow the app, ' +
    'or the terminal that runs the app, under Files and Folders, App Management or Full Disk Access. ' +
    'If the app is sandboxed, the user must choose this file or directory in a file dialog',
};

export function dataVault(restrictions: Restrictions): Fault | undefined {
  const problem =
    'is a data vault: macOS allows only programs with a special entitlement from Apple to use it';
  return restrictions.dataVault ? { code: 'system-protected', problem } : undefined;
}

/**
 * Returns a fault if macOS has marked the file as downloaded ("quarantined"). The fault is only a
 * warning, because Gatekeeper still lets a quarantined program run if it is notarized.
 */
export function quarantine(restrictions: Restrictions): Fault | undefined {
  if (!restrictions.quarantined) return undefined;
  const risk = 'is quarantined, so macOS may refuse to start it unless it is signed and notarized';
  if (restrictions.translocated)
    return { code: 'quarantined', problem: `${risk}. It is also translocated: ${MOVE_THE_APP}` };
  const problem = `${risk}. If you trust it, remove its attribute com.apple.quarantine`;
  return { code: 'quarantined', problem, command: 'xattr -d com.apple.quarantine' };
}
