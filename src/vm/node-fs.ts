// The few reads that node:fs does well enough, as steps.
import { builtin } from '../core/builtins';
import { fromRaw, type RawPath, toRaw } from '../core/paths';
import { perform, type Steps } from '../core/steps';

export function* readLink(path: RawPath): Steps<RawPath> {
  const fs = builtin('fs');
  const link = fromRaw(path);
  return toRaw(
    yield* perform((async) =>
      async ? fs.promises.readlink(link, 'buffer') : fs.readlinkSync(link, 'buffer'),
    ),
  );
}

/** The system's own answer, with no link left in it. */
export function* realPath(path: RawPath): Steps<RawPath> {
  const fs = builtin('fs');
  const given = fromRaw(path);
  return toRaw(
    yield* perform((async) =>
      async ? fs.promises.realpath(given, 'buffer') : fs.realpathSync.native(given, 'buffer'),
    ),
  );
}

/** Electron's node:fs takes an archive for a directory, unless told not to while the call starts. */
function ignoringAsar<T>(call: () => T): T {
  const host = process as { noAsar?: boolean | undefined };
  if (!process.versions.electron || host.noAsar) return call();
  host.noAsar = true;
  try {
    return call();
  } finally {
    host.noAsar = false;
  }
}

/** Up to `size` bytes from the start of a file. */
export function* readStart(path: RawPath, size: number): Steps<Buffer> {
  const fs = builtin('fs');
  const name = fromRaw(path);
  const buffer = Buffer.alloc(size);
  // Without blocking, in case a FIFO has taken the file's place.
  const flags = fs.constants.O_RDONLY | fs.constants.O_NONBLOCK;
  const later = async (): Promise<number> => {
    const file = await fs.promises.open(name, flags);
    try {
      return (await file.read(buffer, 0, size, 0)).bytesRead;
    } finally {
      await file.close();
    }
  };
  const atOnce = (): number => {
    const fd = fs.openSync(name, flags);
    try {
      return fs.readSync(fd, buffer, 0, size, 0);
    } finally {
      fs.closeSync(fd);
    }
  };
  const count = yield* perform((async) =>
    ignoringAsar<number | Promise<number>>(async ? later : atOnce),
  );
  return buffer.subarray(0, count);
}
