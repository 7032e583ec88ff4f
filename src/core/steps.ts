// A feature is written once, as a generator of calls, and run with or without waiting.
import { claim } from './errors';
import type { RawPath } from './paths';

/** The working directory as it was when a feature was called. */
export interface Origin {
  /** Its absolute name. Absent if it had been removed. */
  name: RawPath | undefined;
  /** A spelling of a relative path that leads to the same file after a `chdir`. */
  locate(path: RawPath): RawPath;
  release(): void;
}

/** One call of a feature. */
export interface Run {
  readonly async: boolean;
  origin?: Origin;
}

/** Returns its result, or in an async run perhaps a promise of it. */
export type Call<T = unknown> = (run: Run) => T | Promise<T>;
export type Steps<T> = Generator<Call, T, unknown>;

export function isPromise(value: unknown): value is Promise<unknown> {
  return typeof (value as Promise<unknown> | undefined)?.then === 'function';
}

export function* perform<T>(call: Call<T>): Steps<T> {
  return (yield call) as T;
}

/** In the promise form, starts the call now. Returns the call that collects its result. */
export function startEarly<T>(call: Call<T>): Steps<Call<T>> {
  return perform<Call<T>>((run) => {
    if (!run.async) return call;
    const pending = call(run);
    Promise.resolve(pending).catch(() => {}); // An error in between leaves it uncollected.
    return () => pending;
  });
}

/** Takes steps to their end without waiting, from `first`, the one that they yielded last. */
export function finishNow<T>(steps: Steps<T>, first: IteratorResult<Call, T>, run: Run): T {
  let next = first;
  while (!next.done) {
    let result: unknown;
    try {
      result = next.value(run);
    } catch (error) {
      next = steps.throw(error);
      continue;
    }
    next = steps.next(result);
  }
  return next.value;
}

export function runSync<T>(steps: Steps<T>): T {
  const run: Run = { async: false };
  try {
    return finishNow(steps, steps.next(), run);
  } catch (error) {
    // Our own frames would crowd the caller's out of the stack.
    if (claim(error)) Error.captureStackTrace(error, runSync);
    throw error;
  } finally {
    run.origin?.release();
  }
}

/** All that comes before the first wait happens within the call. */
export async function runAsync<T>(steps: Steps<T>): Promise<T> {
  const run: Run = { async: true };
  let caller: Error | undefined;
  try {
    let next = steps.next();
    while (!next.done) {
      let result: unknown;
      try {
        result = next.value(run);
        if (isPromise(result)) {
          // The caller is still on the stack, and the pool is already at work while we note it.
          caller ??= new Error();
          result = await result;
        }
      } catch (error) {
        next = steps.throw(error);
        continue;
      }
      next = steps.next(result);
    }
    return next.value;
  } catch (error) {
    if (claim(error) && typeof caller?.stack === 'string') {
      error.stack = `${error.name}: ${error.message}${caller.stack.replace(/^.*\n.*/, '')}`;
    }
    throw error;
  } finally {
    run.origin?.release();
  }
}
