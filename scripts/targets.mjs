// The systems that a release has a binary for. Both kinds of Mac share one file.
export const TARGETS = [
  { platform: 'linux', arch: 'x64', libc: 'glibc', triple: 'x86_64-linux-gnu.2.17' },
  { platform: 'linux', arch: 'arm64', libc: 'glibc', triple: 'aarch64-linux-gnu.2.17' },
  { platform: 'linux', arch: 'x64', libc: 'musl', triple: 'x86_64-linux-musl' },
  { platform: 'linux', arch: 'arm64', libc: 'musl', triple: 'aarch64-linux-musl' },
  { platform: 'darwin', arch: 'x64', triple: 'x86_64-macos.11.0' },
  { platform: 'darwin', arch: 'arm64', triple: 'aarch64-macos.11.0' },
  { platform: 'win32', arch: 'x64', triple: 'x86_64-windows-gnu' },
  { platform: 'win32', arch: 'arm64', triple: 'aarch64-windows-gnu' },
].map((target) => {
  const { platform, arch, libc } = target;
  const folder = `${platform}-${platform === 'darwin' ? 'x64+arm64' : arch}`;
  return { ...target, file: `prebuilds/${folder}/posix-perms${libc ? `.${libc}` : ''}.node` };
});

/** The files, each with the targets that it holds. */
export const BINARIES = [...new Set(TARGETS.map(({ file }) => file))].map((file) => {
  const slices = TARGETS.filter((target) => target.file === file);
  return { file, platform: slices[0].platform, slices };
});
