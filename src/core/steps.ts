// A feature is written once, as a generator of calls, and run either way.
import { isOurs } from './errors';

/** Returns its result, or with `async` a promise of it. */
export type Call<T = unknown> = (async: boolean) => T | Promise<T>;
export type Steps<T> = Generator<Call, T, unknown>;

export function* perform<T>(call: Call<T>): Steps<T> {
  return (yield call) as T;
}

/** In the promise form, starts the call now. Returns the call that collects its result. */
export function startEarly<T>(call: Call<T>): Steps<Call<T>> {
  return perform<Call<T>>((async) => {
    if (!async) return call;
    const pending = call(true);
    Promise.resolve(pending).catch(() => {}); // An error in between leaves it uncollected.
    return () => pending;
  });
}

export function runSync<T>(steps: Steps<T>): T {
  try {
    let next = steps.next();
    while (!next.done) {
      let result: unknown;
      try {
        result = next.value(false);
      } catch (error) {
        next = steps.throw(error);
        continue;
      }
      next = steps.next(result);
    }
    return next.value;
  } catch (error) {
    // Our own frames would crowd the caller's out of the stack.
    if (isOurs(error)) Error.captureStackTrace(error, runSync);
    throw error;
  }
}

export async function runAsync<T>(steps: Steps<T>): Promise<T> {
  let origin: Error | undefined;
  try {
    let next = steps.next();
    while (!next.done) {
      let result: unknown;
      try {
        const pending = next.value(true);
        // The caller is still on the stack, and the pool is already at work while we note it.
        origin ??= new Error();
        result = await pending;
      } catch (error) {
        next = steps.throw(error);
        continue;
      }
      next = steps.next(result);
    }
    return next.value;
  } catch (error) {
    if (isOurs(error) && typeof origin?.stack === 'string') {
      error.stack = `${error.name}: ${error.message}${origin.stack.replace(/^.*\n.*/, '')}`;
    }
    throw error;
  }
}
