// The plugin for Electron Forge. It works on Forge's copy of the app, which becomes app.asar.
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { copyBeside } from './outputs';
import { systemOf } from './target';

interface ForgeConfig {
  packagerConfig?: { asar?: boolean | { unpack?: string | undefined } | undefined };
}

export interface ForgePlugin {
  __isElectronForgePlugin: true;
  name: string;
  init(): void;
  getHooks(): object;
}

/** Adds our files to those that stay outside the archive, and keeps the app's other settings. */
function resolveForgeConfig({ packagerConfig }: ForgeConfig): void {
  if (!packagerConfig?.asar) return;
  // For `true`, Forge 8 would unpack every addon.
  const asar = packagerConfig.asar === true ? { unpack: '*.node' } : packagerConfig.asar;
  // A negated pattern cannot be joined with another. It unpacks all that it does not name.
  if (asar.unpack?.startsWith('!')) return;
  const ours = 'posix-perms*.{node,md}';
  packagerConfig.asar = { ...asar, unpack: asar.unpack ? `{${asar.unpack},${ours}}` : ours };
}

/** This follows no link, because a link could lead out of Forge's copy and into the project. */
function filesBelow(directory: string): string[] {
  return readdirSync(directory, { withFileTypes: true }).flatMap((entry) => {
    const path = join(directory, entry.name);
    return entry.isDirectory() ? filesBelow(path) : entry.isFile() ? [path] : [];
  });
}

function packageAfterCopy(_: unknown, app: string, _version: string, os: string, arch: string) {
  // Electron for Linux is built on glibc, whatever system packages it.
  const system = systemOf({ platform: os, arch, libc: os === 'linux' ? 'glibc' : undefined });
  const bundles = ['.vite', '.webpack'].map((name) => join(app, name)).filter(existsSync);
  const outputs = bundles.flatMap(filesBelow).map((path) => ({ path }));
  // The webpack template has copied the binaries of every platform.
  for (const { path } of outputs) if (/^posix[-_]perms.*\.node$/.test(basename(path))) rmSync(path);
  copyBeside(outputs, [system]);
}

/** For Forge's Vite and webpack templates. It ships the one binary that the app needs, unpacked. */
export function forge(): ForgePlugin {
  return {
    __isElectronForgePlugin: true,
    name: 'posix-perms',
    init() {},
    getHooks: () => ({ resolveForgeConfig, packageAfterCopy }),
  };
}
