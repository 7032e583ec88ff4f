// The command's two streams: batched, never far ahead of the reader, and quiet when it leaves.

const BATCH = 16384;

export class Output {
  private pending = '';
  private progressShown = false;
  private release: (() => void) | undefined;
  private readonly stop = new AbortController();
  /** Set when the reader has left, or the output cannot be written. */
  failure: NodeJS.ErrnoException | undefined;
  readonly signal: AbortSignal = this.stop.signal;

  private stream(name: 'stdout' | 'stderr'): NodeJS.WriteStream {
    const stream = process[name];
    if (stream.listenerCount('error') === 0) stream.on('error', () => {}); // `write` sees it.
    return stream;
  }

  private write(name: 'stdout' | 'stderr', text: string): Promise<void> {
    return new Promise((resolve) => {
      // Once we are stopping, a reader that has stalled must not hold us up.
      this.release = resolve;
      if (this.signal.aborted) resolve();
      const done = (error?: unknown): void => {
        if (error) this.failure ??= error as NodeJS.ErrnoException;
        if (this.failure?.code === 'EPIPE') this.abort();
        resolve();
      };
      try {
        this.stream(name).write(text, done);
      } catch (error) {
        done(error);
      }
    });
  }

  abort(): void {
    this.stop.abort();
    this.release?.();
  }

  /** Returns a promise only when there is something to wait for. */
  line(text: string): Promise<void> | undefined {
    this.pending += `${text}\n`;
    return this.pending.length >= BATCH ? this.flush() : undefined;
  }

  async error(text: string): Promise<void> {
    await this.flush();
    await this.write('stderr', `${text}\n`);
  }

  /** One line that rewrites itself, on a terminal only. */
  async progress(text: string): Promise<void> {
    if (!process.stderr.isTTY || process.env.TERM === 'dumb') return;
    await this.flush();
    await this.write('stderr', text.slice(0, (process.stderr.columns || 80) - 1));
    this.progressShown = true;
  }

  async flush(): Promise<void> {
    const text = this.pending;
    this.pending = '';
    if (this.progressShown) await this.write('stderr', '\r\x1b[K');
    this.progressShown = false;
    if (text) await this.write('stdout', text);
  }
}
