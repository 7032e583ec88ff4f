const { execFile } = require('node:child_process');
const { join } = require('node:path');
const { promisify } = require('node:util');
const { ensureExecutable, mkdirExact, readPrivate, writeFileExact } = require('posix-perms');

async function storeToken(userData, token) {
  // userData is Electron's, with a mode of its choosing, so the secrets get a directory inside it.
  const directory = join(userData, 'secrets');
  await mkdirExact(directory, { recursive: true, existing: 'fix' });
  await writeFileExact(join(directory, 'token'), token);
}

/** Returns undefined on a first run, and throws if another user could have read or replaced it. */
async function loadToken(userData) {
  try {
    return await readPrivate(join(userData, 'secrets', 'token'), 'utf8');
  } catch (error) {
    if (error.code !== 'ENOENT') throw error;
  }
}

async function runHelper(appPath) {
  // In a packaged app, appPath ends in app.asar. A helper.exe would need no case of its own, but
  // this helper is a script.
  const windows = process.platform === 'win32';
  const { path } = await ensureExecutable(join(appPath, 'bin', windows ? 'helper.cmd' : 'helper'));
  const { stdout } = await promisify(execFile)(...(windows ? ['cmd', ['/c', path]] : [path]));
  return stdout.trim();
}

module.exports = { loadToken, runHelper, storeToken };
