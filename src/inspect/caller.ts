// The one place that picks the rules for this system.

import { darwinRules } from '../rules/darwin';
import { posixRules } from '../rules/posix';
import type { AccessRules, Caller, ScriptRules } from '../rules/rules';
import { windowsRules } from '../rules/windows';
import * as vm from '../vm/vm-file';

export type { AccessRules, ScriptRules };

export function currentCaller(): Caller {
  return {
    uid: process.geteuid?.() ?? 0,
    groups: [process.getegid?.() ?? 0, ...(process.getgroups?.() ?? [])],
    principals: vm.principals(),
  };
}

export function accessRules(): AccessRules {
  const caller = currentCaller();
  if (process.platform === 'win32') return windowsRules(caller);
  return process.platform === 'darwin' ? darwinRules(caller) : posixRules(caller);
}
