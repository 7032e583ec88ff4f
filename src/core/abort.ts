// Node warns of a leak at the eleventh listener, so all calls that share a signal share one.

const listeners = new WeakMap<AbortSignal, Set<() => void>>();

/** Calls `listener` on an abort that is still to come. Returns the function that calls that off. */
export function onAbort(signal: AbortSignal | undefined, listener: () => void): () => void {
  if (!signal) return () => {};
  const all = listeners.get(signal) ?? new Set();
  if (!listeners.has(signal)) {
    listeners.set(signal, all);
    signal.addEventListener('abort', () => {
      for (const one of all) one();
    });
  }
  all.add(listener);
  return () => all.delete(listener);
}
