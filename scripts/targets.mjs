// The systems that a release has a binary for. Both kinds of Mac share one file.
export const TARGETS = [
  { platform: 'linux', arch: 'x64', libc: 'glibc', triple: 'x86_64-linux-gnu.2.17' },
  { platform: 'linux', arch: 'arm64', libc: 'glibc', triple: 'aarch64-linux-gnu.2.17' },
  { platform: 'linux', arch: 'x64', libc: 'musl', triple: 'x86_64-linux-musl' },
  { platform: 'linux', arch: 'arm64', libc: 'musl', triple: 'aarch64-linux-musl' },
  { platform: 'linux', arch: 'arm', libc: 'glibc', triple: 'arm-linux-gnueabihf.2.17' },
  // zig has no older glibc for this processor.
  { platform: 'linux', arch: 'ppc64', libc: 'glibc', triple: 'powerpc64le-linux-gnu.2.19' },
  { platform: 'linux', arch: 's390x', libc: 'glibc', triple: 's390x-linux-gnu.2.17' },
  { platform: 'darwin', arch: 'x64', triple: 'x86_64-macos.11.0' },
  { platform: 'darwin', arch: 'arm64', triple: 'aarch64-macos.11.0' },
  { platform: 'win32', arch: 'x64', triple: 'x86_64-windows-gnu' },
  { platform: 'win32', arch: 'arm64', triple: 'aarch64-windows-gnu' },
  { platform: 'win32', arch: 'ia32', triple: 'x86-windows-gnu' },
].map((target) => {
  const { platform, arch, libc } = target;
  const directory = `${platform}-${platform === 'darwin' ? 'x64+arm64' : arch}`;
  // Only the Windows binaries have no tag, so that a signing tool can pick them out by name.
  // "mac" and "armv7l" are electron-builder's names, which the patterns in docs/electron.md rely on.
  const linux = arch === 'arm' ? `.armv7l.${libc}` : `.${libc}`;
  const tag = { linux, darwin: '.mac', win32: '' }[platform];
  return { ...target, file: `prebuilds/${directory}/posix-perms${tag}.node` };
});

/** The files, each with the targets that it holds. */
export const BINARIES = [...new Set(TARGETS.map(({ file }) => file))].map((file) => {
  const slices = TARGETS.filter((target) => target.file === file);
  return { file, platform: slices[0].platform, slices };
});

/** The files that bundlers copy by themselves. The rest are seldom needed, and take `copy-addon`. */
export const BUNDLED = BINARIES.filter(({ slices }) => ['x64', 'arm64'].includes(slices[0].arch));
