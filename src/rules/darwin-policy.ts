// What macOS refuses over and above modes and ACLs. No chmod helps with any of it.
import { Restriction } from '../portable/boundary';
import type { Fault } from './finding';

const MOVE_THE_APP =
  'macOS runs a downloaded app from a read-only copy until it is moved. Move it to Applications with Finder, and open it again';

/** For an EPERM that nothing on the file explains. Neither cause can be read. */
export const SYSTEM_POLICY: Fault = {
  code: 'system-policy',
  says:
    'is refused by the privacy settings or the sandbox of macOS, so no chmod helps. Allow the app, ' +
    'or the terminal that runs it, in System Settings > Privacy & Security: Files and Folders, ' +
    'App Management or Full Disk Access. A sandboxed app needs the user to pick it in a dialog',
};

/** What keeps everyone from changing a file, its mode or its name. */
export function changeBarrier(restrictions: number): Fault | undefined {
  if (restrictions & Restriction.translocated)
    return { code: 'read-only-mount', says: `is in a translocated app: ${MOVE_THE_APP}` };
  if (restrictions & Restriction.systemProtected) {
    const says = 'is under System Integrity Protection, which binds root too. Work on a copy';
    return { code: 'system-protected', says };
  }
  if (restrictions & Restriction.appendOnly) {
    const command = 'chflags nouappnd,nosappnd';
    return { code: 'immutable', says: 'is marked append-only', command };
  }
  return undefined;
}

export function dataVault(restrictions: number): Fault | undefined {
  const says = 'is a data vault, which only programs that Apple has entitled may use';
  return restrictions & Restriction.dataVault ? { code: 'system-protected', says } : undefined;
}

/** Only a warning, since Gatekeeper lets a notarized program run. */
export function quarantine(restrictions: number): Fault | undefined {
  if (!(restrictions & Restriction.quarantined)) return undefined;
  const risk = 'is quarantined, so macOS may refuse to start it unless it is signed and notarized';
  if (restrictions & Restriction.translocated)
    return { code: 'quarantined', says: `${risk}. It is also translocated: ${MOVE_THE_APP}` };
  const says = `${risk}. If you trust it, remove its attribute com.apple.quarantine`;
  return { code: 'quarantined', says, command: 'xattr -d com.apple.quarantine' };
}
