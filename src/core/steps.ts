// Lets each public function be written once for both its synchronous and its promise form. The
// function is written as a generator, which yields each I/O call (a "step") that it needs.
// `runSync` makes those calls synchronously, and `runAsync` awaits each of them.
import { takeStack, trimStack } from '../portable/own-errors';
import type { RawPath } from './paths';

/** The working directory as it was when a public function was called. */
export interface Origin {
  /** The directory's absolute path, or undefined if the directory had been removed. */
  name: RawPath | undefined;
  /** Rewrites a relative path so that it leads to the same file even after a `chdir`. */
  locate(path: RawPath): RawPath;
  release(): void;
}

/** The state of one call of a public function. */
export interface Run {
  readonly async: boolean;
  origin?: Origin;
  /**
   * An Error that is never thrown, and only records the stack trace of the user's call. An
   * asynchronous call creates it just before its first `await`.
   */
  caller?: Error | undefined;
}

/**
 * One operation, usually I/O, that a generator yields for `runSync` or `runAsync` to perform. If
 * `run.async` is true, it may return a promise of its result.
 */
export type Call<T = unknown> = (run: Run) => T | Promise<T>;
export type Steps<T> = Generator<Call, T, unknown>;

export function isPromise(value: unknown): value is Promise<unknown> {
  return typeof (value as Promise<unknown> | undefined)?.then === 'function';
}

/** Yields `call` so that `runSync` or `runAsync` performs it, and returns its typed result. */
export function* perform<T>(call: Call<T>): Steps<T> {
  return (yield call) as T;
}

/**
 * Runs `steps`, and returns undefined if they throw. This is for work that follows a failure, such
 * as cleaning up or finding advice, where a second error would hide the first.
 */
export function* ifPossible<T>(steps: Steps<T>): Steps<T | undefined> {
  try {
    return yield* steps;
  } catch {
    return undefined;
  }
}

/**
 * Lets `call` run at the same time as the steps that follow. Returns a function, which the
 * generator must yield later to get the result of `call`.
 *
 * `runAsync` starts `call` immediately and does not wait for it. `runSync` does not start `call`
 * until the returned function is yielded.
 */
export function startEarly<T>(call: Call<T>): Steps<Call<T>> {
  return perform<Call<T>>((run) => {
    if (!run.async) return call;
    const pending = call(run);
    // If a later step throws, this promise is never awaited. Add an empty handler, so that Node
    // does not then report an unhandled rejection.
    Promise.resolve(pending).catch(() => {});
    return () => pending;
  });
}

/**
 * Runs the generator's remaining steps synchronously. `first` is the result of the most recent call
 * of `steps.next()`.
 */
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

/**
 * Rewrites the stack trace of an error from this package, so that the trace starts at the public
 * function that the user called.
 */
export function withCallerStack<E>(error: E, run: Run): E {
  if (!run.caller) {
    // Nothing has been awaited yet, so the user's call is still on the current stack.
    trimStack(error, run.async ? runAsync : runSync);
  } else if (takeStack(error) && typeof run.caller.stack === 'string') {
    // Drop the first two lines of the saved stack, which are "Error" and the frame of runAsync.
    const frames = run.caller.stack.replace(/^.*\n.*/, '');
    error.stack = `${error.name}: ${error.message}${frames}`;
  }
  return error;
}

export function runSync<T>(steps: Steps<T>): T {
  const run: Run = { async: false };
  try {
    return finishNow(steps, steps.next(), run);
  } catch (error) {
    throw withCallerStack(error, run);
  } finally {
    run.origin?.release();
  }
}

/**
 * Runs the steps, and awaits each promise that a step returns. All the steps up to the first such
 * promise run synchronously, before this function returns.
 */
export async function runAsync<T>(steps: Steps<T>): Promise<T> {
  const run: Run = { async: true, caller: undefined };
  try {
    let next = steps.next();
    while (!next.done) {
      let result: unknown;
      try {
        result = next.value(run);
        if (isPromise(result)) {
          // Record the stack trace now, because the user's call is no longer on the stack after the
          // first `await`. Creating the Error here adds little delay, because the step is already
          // running on the thread pool in the meantime.
          run.caller ??= new Error();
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
    throw withCallerStack(error, run);
  } finally {
    run.origin?.release();
  }
}
