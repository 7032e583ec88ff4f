// The entry point `posix-perms/plugin`, for build configurations.
export { esbuild, rollup, rollup as vite } from './bundlers';
export { forge } from './forge';
export type { Target } from './target';
