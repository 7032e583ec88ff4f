// Makes overlapping writes to one path take effect in the order of their calls.

import { onAbort } from '../../core/abort';
import { PLATFORM } from '../../core/builtins';
import { normalize, type RawPath } from '../../core/paths';
import { type Call, finishNow, perform, type Run, type Steps } from '../../core/steps';
import { absoluteName, locate, saveCwd } from '../../vm/origin';

/** The pending writes to one file, and the keys under which `queues` lists them. */
interface Queue {
  writes: Set<QueuedWrite>;
  keys: string[];
}

const queues = new Map<string, Queue>();

/** An asynchronous write that is waiting or running in the queue for its path. */
class QueuedWrite {
  private next: IteratorResult<Call, void> | undefined;
  private wasFinishedSync = false;
  private failure: { error: unknown } | undefined;
  private wake: (() => void) | undefined;

  constructor(
    private readonly queue: Queue,
    private readonly steps: Steps<void>,
    private readonly run: Run,
  ) {}

  /**
   * Runs the remaining steps of this write synchronously. One step may already have started in the
   * thread pool. Synchronous code cannot wait for that step's result, so this method runs the step
   * again. Every step must therefore be safe to run twice.
   */
  finishSync(): void {
    this.wasFinishedSync = true;
    try {
      finishNow(this.steps, this.next ?? this.steps.next(), { ...this.run, async: false });
    } catch (error) {
      this.failure = { error };
    }
    this.leave();
    this.wake?.();
  }

  *runInTurn(signal: AbortSignal | undefined): Steps<void> {
    const { size } = this.queue.writes.add(this);
    const stopListening = onAbort(signal, () => this.wake?.());
    try {
      if (size > 1 && !signal?.aborted) {
        yield () =>
          new Promise<void>((resolve) => {
            this.wake = resolve;
          });
      }
      if (!this.wasFinishedSync) this.next = this.steps.next();
      while (!this.wasFinishedSync && this.next?.done === false) {
        let resume: () => IteratorResult<Call, void>;
        try {
          const result = yield this.next.value;
          resume = () => this.steps.next(result);
        } catch (error) {
          resume = () => this.steps.throw(error);
        }
        if (!this.wasFinishedSync) this.next = resume();
      }
      if (this.failure) throw this.failure.error;
    } finally {
      stopListening();
      this.leave();
    }
  }

  private leave(): void {
    const { writes, keys } = this.queue;
    if (!writes.delete(this)) return;
    const [first] = writes;
    if (first) first.wake?.();
    else for (const key of keys) queues.delete(key);
  }
}

/**
 * Returns the keys of a path. The first is its absolute path. That changes when the working
 * directory is renamed, so the second is the path through the directory's saved descriptor.
 */
function* keysOf(path: RawPath, run: Run): Steps<string[]> {
  let name = path;
  try {
    name = yield* absoluteName(path);
  } catch {
    // The working directory has been removed. The write itself will report that error.
  }
  // Filesystems on macOS and Windows usually ignore case, so on those systems, paths that differ
  // only in case must share one queue.
  if (PLATFORM !== 'linux') return [normalize(name).toLowerCase()];
  return [normalize(name), locate(run, normalize(path))];
}

/**
 * Runs `steps` after the earlier writes to `path` have finished. A synchronous call cannot wait for
 * earlier asynchronous writes, so it runs their remaining steps itself.
 *
 * If `signal` is aborted, the wait ends and `steps` start early. So `steps` must check the signal
 * before doing anything else.
 */
export function* afterEarlierWrites(
  path: RawPath,
  steps: Steps<void>,
  signal: AbortSignal | undefined,
): Steps<void> {
  const run = yield* perform((current) => current);
  if (!run.async && queues.size === 0) return yield* steps;
  yield* saveCwd(path, true);
  const keys = yield* keysOf(path, run);
  const queue = keys.map((key) => queues.get(key)).find(Boolean) ?? { writes: new Set(), keys: [] };
  if (!run.async) {
    for (const write of queue.writes) write.finishSync();
    return yield* steps;
  }
  for (const key of keys) {
    if (queues.has(key)) continue;
    queues.set(key, queue);
    queue.keys.push(key);
  }
  yield* new QueuedWrite(queue, steps, run).runInTurn(signal);
}
