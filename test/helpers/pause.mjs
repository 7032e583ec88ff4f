// Holds the addon at one system call, so that a test can act in the middle of an operation without
// depending on the speed of the machine.
import { join } from 'node:path';
import { inChild, preloadLibrary } from './children.mjs';
import { scratch } from './files.mjs';
import { needs } from './needs.mjs';

export const CAN_PAUSE = needs('linux', 'cc', 'unsanitized');

function addWhilePaused(kit) {
  const whilePaused = async (action) => {
    while (!kit.fs.existsSync(process.env.PAUSE_FILE)) await new Promise(setImmediate);
    try {
      return action();
    } finally {
      kit.fs.rmSync(process.env.PAUSE_FILE, { force: true });
    }
  };
  return { ...kit, whilePaused };
}

/**
 * Like `inChild`, but the child's first `call` is paused. `body` gets `whilePaused(action)`, which
 * waits for that call, runs `action`, lets the call go on, and resolves to the action's result.
 */
export function inPausedChild(t, call, body, args) {
  const directory = scratch(t);
  const library = preloadLibrary(directory, 'pause');
  const env = { LD_PRELOAD: library, PAUSE_CALL: call, PAUSE_FILE: join(directory, 'paused') };
  return inChild(`(kit, ...args) => (${body})((${addWhilePaused})(kit), ...args)`, args, { env });
}
