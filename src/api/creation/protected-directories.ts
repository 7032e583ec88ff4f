// Recognises the root directory, home directories, the system's standard directories, and shared
// directories such as /tmp. A program that asks for a private directory has named one of these by
// mistake, so this package must not change it, even if the operating system would allow that.

import { builtin } from '../../core/builtins';
import { backgroundOf, type FileError, systemError } from '../../core/errors';
import type { FileStat } from '../../core/outcome';
import { child, type RawPath, toRaw, WINDOWS } from '../../core/paths';
import { ifPossible, type Steps } from '../../core/steps';
import { realPath } from '../../vm/node-fs';
import { absoluteName } from '../../vm/origin';
import { listNames } from '../../vm/read-file';
import * as vm from '../../vm/vm-file';
import { rootAbove } from '../../vm/walk';

/**
 * Returns the user's home directory according to two sources: $HOME and the user database. Both are
 * needed, because under sudo they can name different directories.
 */
function homeDirectories(): RawPath[] {
  const os = builtin('os');
  return [os.homedir, () => os.userInfo().homedir].flatMap((find) => {
    try {
      return toRaw(find());
    } catch {
      return []; // The user database has no entry for this account.
    }
  });
}

/**
 * The standard directories of Linux and macOS, by their parent. They are those of the Filesystem
 * Hierarchy Standard and hier(7), and others into which many programs put their files.
 */
const STANDARD = {
  '/': 'bin boot dev etc home lib lib32 lib64 media mnt nix opt proc root run sbin snap srv sys tmp usr var Applications Library System Users Volumes private',
  '/etc/': 'cron.d default opt profile.d ssh ssl ssl/certs sysconfig systemd systemd/system xdg',
  '/usr/': 'bin games include lib lib64 libexec local sbin share src',
  '/usr/local/': 'bin etc include lib libexec sbin share src var',
  '/var/': 'backups cache db lib local lock log mail opt run spool tmp www',
  '/run/': 'lock user',
  '/opt/': 'homebrew homebrew/bin homebrew/etc homebrew/var',
  '/Library/': 'Application_Support Caches LaunchAgents LaunchDaemons Logs Preferences',
};

function standardDirectories(): string[] {
  const { env } = process;
  if (!WINDOWS) {
    return Object.entries(STANDARD).flatMap(([parent, names]) =>
      names.split(' ').map((name) => parent + name.replace('_', ' ')),
    );
  }
  const named = [env.ProgramData, env.ProgramFiles, env['ProgramFiles(x86)'], env.PUBLIC];
  const usual = ['ProgramData', 'Program Files', 'Program Files (x86)'].map(onSystemDrive);
  const root = env.SystemRoot ?? onSystemDrive('Windows');
  const windows = [root, `${root}\\Temp`, `${root}\\System32`];
  return [...named.filter((path) => path !== undefined), ...usual, ...windows, usersDirectory()];
}

// A child process with an environment of its own has only SystemDrive and SystemRoot, which libuv
// always passes on.
const onSystemDrive = (name: string): string => `${process.env.SystemDrive ?? 'C:'}\\${name}`;
const usersDirectory = (): string =>
  process.env.PUBLIC ? `${process.env.PUBLIC}\\..` : onSystemDrive('Users');

/**
 * On Windows, returns every user's profile directory. The addon refuses to change a directory that
 * another user owns, but these belong to SYSTEM or Administrators, and it accepts both as owners.
 */
function* profiles(): Steps<RawPath[]> {
  if (!WINDOWS) return [];
  const users = usersDirectory();
  return ((yield* listNames(users)) ?? []).map((name) => child(toRaw(users), name as RawPath));
}

/** Maps each protected directory to what it is. On Windows, `paths` choose the drives. */
export function* protectedDirectories(paths: RawPath[]): Steps<Map<RawPath, string>> {
  const found = new Map<RawPath, string>();
  for (const path of paths) {
    // A junction can lead to another drive.
    const real = WINDOWS ? yield* ifPossible(realPath(path)) : undefined;
    found.set(rootAbove(real ?? (yield* absoluteName(path))), 'the root directory');
  }
  for (const path of standardDirectories()) found.set(toRaw(path), 'a directory of the system');
  for (const path of [...homeDirectories(), ...(yield* profiles())])
    found.set(path, found.get(path) ?? 'a home directory');
  return found;
}

/**
 * Returns the reason why this package must not change the directory's mode or owner, such as "it is
 * a home directory". Returns undefined for an ordinary directory.
 */
export function* whyProtected(directory: FileStat): Steps<string | undefined> {
  if (directory.mode & 0o1000 && directory.mode & 0o022)
    return 'it is a sticky directory that users share';
  // An open directory has no path. On Windows, '/' is then the root of the current drive.
  const near = (WINDOWS && directory.path) || toRaw('/');
  for (const [path, what] of yield* protectedDirectories([near]))
    if (yield* vm.isSameFile(directory, path)) return `it is ${what}`;
  return undefined;
}

/** The error for a chmod on Windows that would give a protected directory the private DACL. */
export function daclRefusal(target: RawPath | number): FileError {
  const hint =
    "this mode would lock other users out of a drive's root, a profile or a directory of the system. Name a directory of your own inside it";
  const error = systemError(
    'EPERM',
    'chmod',
    typeof target === 'number' ? undefined : target,
    hint,
  );
  backgroundOf(error).cause = hint;
  return error;
}
