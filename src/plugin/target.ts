// Decides which system a bundle is for, and finds this package's binary for that system.
import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import {
  binariesIn,
  binaryDirectories,
  isForOtherLibc,
  isPrebuilt,
  PREBUILT,
  type System,
  thisSystem,
} from '../loader/binaries';
import { invalidValue } from '../portable/arguments';
import { quote } from '../portable/quote';

/** The package's directory. This code always runs from a file in its dist/. */
export const ROOT = dirname(__dirname);

/** A system that a bundle is for. Whatever is left out is as on this system. */
export interface Target {
  /** `linux`, `darwin` or `win32`. */
  platform?: string | undefined;
  /** `x64` or `arm64`. Also `arm`, `ppc64` or `s390x` for Linux, and `ia32` for Windows. */
  arch?: string | undefined;
  /** For Linux only. If this system is not Linux, the default is `glibc`. */
  libc?: 'glibc' | 'musl' | undefined;
}

export function systemOf(target: Target): System {
  const host = thisSystem();
  // Accept the names that Electron's packagers pass to their build hooks: the platform "mas" (Mac
  // App Store), and the architectures "armv7l" and "universal".
  const platform = target.platform === 'mas' ? 'darwin' : (target.platform ?? host.platform);
  let { arch = host.arch, libc } = target;
  if (arch === 'armv7l') arch = 'arm';
  if (arch === 'universal' && platform === 'darwin') arch = 'arm64';
  // A supported system with no prebuild may have a binary that was built from source.
  const isHost = platform === host.platform && arch === host.arch;
  if (!isPrebuilt({ platform, arch }) && !(isHost && Object.hasOwn(PREBUILT, platform))) {
    const known = Object.entries(PREBUILT)
      .map(([name, processors]) => `${name} (${processors.join(', ')})`)
      .join(', ');
    throw invalidValue(`no prebuild for ${quote(`${platform}-${arch}`)}: there are ${known}`);
  }
  if (platform === 'linux') libc ??= host.libc ?? 'glibc';
  if (libc === undefined) return { platform, arch };
  if (platform === 'linux' && ['glibc', 'musl'].includes(libc)) return { platform, arch, libc };
  throw invalidValue('libc takes glibc or musl, and is for linux only');
}

export function findBinary(system: System): string {
  const host = thisSystem();
  const isHost = (['platform', 'arch', 'libc'] as const).every((key) => system[key] === host[key]);
  const found = binaryDirectories(ROOT, system, isHost)
    .filter((directory) => existsSync(directory))
    .flatMap((directory) => binariesIn(directory, system))
    .find((path) => !isForOtherLibc(path, system));
  if (found) return found;
  const name = [system.platform, system.arch, system.libc].filter(Boolean).join('-');
  const advice = isHost
    ? 'Build it by running "npm run build:addon" in that directory.'
    : isPrebuilt(system)
      ? 'Only a release tarball has binaries for other systems.'
      : 'It has no prebuild, so it must be built on that system.';
  throw new Error(`${quote(ROOT)} has no binary for ${name}. ${advice}`);
}
