// The plugins for bundlers. Their types name only what they use, so that no tool must be installed.
import { dirname, resolve } from 'node:path';
import type { System } from '../loader/binaries';
import { invalidType, withKnownKeys } from '../portable/arguments';
import { copyBeside } from './outputs';
import { findBinary, systemOf, type Target } from './target';

export interface RollupPlugin {
  name: string;
  writeBundle(output: { dir?: string | undefined; file?: string | undefined }, files: object): void;
}

interface EsbuildResult {
  metafile?: { outputs: object } | undefined;
  outputFiles?: { path: string; text: string }[] | undefined;
}

export interface EsbuildPlugin {
  name: string;
  setup(build: {
    initialOptions: { [Key in 'absWorkingDir' | 'outdir' | 'outfile']?: string | undefined };
    onEnd(callback: (result: EsbuildResult) => void): void;
  }): void;
}

function systemsOf(targets: readonly Target[] = [{}]): System[] {
  if (!Array.isArray(targets) || targets.length === 0) {
    throw invalidType('targets', 'an array of at least one target', targets);
  }
  const keys = ['platform', 'arch', 'libc'];
  const systems = targets.map((one, at) => systemOf(withKnownKeys(one, keys, `targets[${at}]`)));
  // Fail for a missing binary now, before the build has written anything.
  for (const system of systems) findBinary(system);
  return systems;
}

/** For Rollup, Vite, rolldown and tsdown. `targets` defaults to this system. */
export function rollup(targets?: readonly Target[]): RollupPlugin {
  const systems = systemsOf(targets);
  return {
    name: 'posix-perms',
    writeBundle({ file, dir = dirname(file ?? '') }, files) {
      const outputs = Object.keys(files).map((name) => ({ path: resolve(dir, name) }));
      copyBeside(outputs, systems);
    },
  };
}

/** For esbuild and tsup. `targets` defaults to this system. */
export function esbuild(targets?: readonly Target[]): EsbuildPlugin {
  const systems = systemsOf(targets);
  return {
    name: 'posix-perms',
    setup({ initialOptions, onEnd }) {
      // A bundle that goes to the standard output has no directory.
      if (!initialOptions.outdir && !initialOptions.outfile) return;
      // Without this, esbuild does not say which files it wrote.
      Object.assign(initialOptions, { metafile: true });
      onEnd(({ metafile, outputFiles }) => {
        const written = Object.keys(metafile?.outputs ?? {}).map((name) => ({
          path: resolve(initialOptions.absWorkingDir ?? '', name),
        }));
        // With `write: false`, as under tsup, the caller writes the files afterwards.
        copyBeside(outputFiles ?? written, systems);
      });
    },
  };
}
