// The binaries, named in the one way that a bundler or tracer can follow. The way differs with the
// module format, and a name with no file is an error to webpack, so scripts/literals.mjs writes
// this module anew for each entry point. What stands here gives the types.

/** By folder in prebuilds/, with glibc before musl, and 'source' for a source build. */
export type Literals<T> = Record<string, (() => T)[]>;

/** A bundler may rewrite each of these. */
export const paths: Literals<string | URL | undefined> = {};

/** For Bun, which follows only `require`. Its module has no file name once it is bundled. */
export const bun: { loaders: Literals<unknown>; module: { filename?: string } } | undefined =
  undefined;
