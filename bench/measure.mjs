import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';

export async function time(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/**
 * The median milliseconds of each contender. They take turns, after one round of warm-up, so that
 * drift falls on all alike. One that returns `{ ms }` has timed itself.
 */
export async function interleave(contenders, rounds, before) {
  const samples = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let round = 0; round <= rounds; round++) {
    for (const [name, work] of Object.entries(contenders)) {
      before?.();
      let result;
      const ms = await time(async () => {
        result = await work();
      });
      if (round > 0) samples[name].push(result?.ms ?? ms);
    }
  }
  const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];
  return Object.fromEntries(Object.entries(samples).map(([name, all]) => [name, median(all)]));
}

/**
 * For a large tree. Each run starts clean, or it would share its cores with the
 * writeback and the garbage that the contender before it left.
 */
export function onTree(root, contenders, rounds = 9) {
  return interleave(contenders, rounds, () => {
    execFileSync('sync', ['-f', root]);
    globalThis.gc();
  });
}

/** Prints each figure and its ratio to the first. `limits` holds the ratios that we aim for. */
export function table(title, figures, unit, limits = {}) {
  console.log(`\n${title}`);
  const [base] = Object.values(figures);
  for (const [name, value] of Object.entries(figures)) {
    const ratio = value / base;
    const verdict =
      name in limits
        ? `  at most ${limits[name]}: ${ratio <= limits[name] ? 'met' : 'MISSED'}`
        : '';
    console.log(
      `  ${name.padEnd(44)}${value.toFixed(2).padStart(10)} ${unit}${ratio.toFixed(2).padStart(9)}x${verdict}`,
    );
  }
}

/** As `interleave`, for calls too short to time singly. The result is microseconds a call. */
export async function perCall(calls, { count, rounds = 31, awaited = false }) {
  const repeat = (call) => async () => {
    const start = performance.now();
    if (awaited) for (let at = 0; at < count; at++) await call();
    else for (let at = 0; at < count; at++) call();
    return { ms: ((performance.now() - start) * 1000) / count };
  };
  return interleave(
    Object.fromEntries(Object.entries(calls).map(([name, call]) => [name, repeat(call)])),
    rounds,
  );
}

/** Each call gives the other mode, so that every entry changes whoever is next. */
export function alternating() {
  let turn = 0;
  return () => (turn++ % 2 ? '755' : '775');
}

/** `outer` × `inner` directories with `files` files in each. Returns the number of entries. */
export function plant(root, outer, inner, files) {
  for (let a = 0; a < outer; a++) {
    for (let b = 0; b < inner; b++) {
      const folder = join(root, `a${a}`, `b${b}`);
      fs.mkdirSync(folder, { recursive: true });
      for (let f = 0; f < files; f++) fs.closeSync(fs.openSync(`${folder}/file-${f}.js`, 'w'));
    }
  }
  execFileSync('sync', ['-f', root]);
  return 1 + outer * (1 + inner * (1 + files));
}

/** Timed by a shell, because forking this large process would add as much as a short command takes. */
function timeInShell(preparation, words) {
  const script = `${preparation}; start=$EPOCHREALTIME; "$@" >/dev/null; echo $start $EPOCHREALTIME`;
  const output = execFileSync('bash', ['-ec', script, 'bash', ...words], {
    env: { ...process.env, LC_NUMERIC: 'C' },
  });
  const [start, end] = output.toString().split(' ');
  return { ms: (end - start) * 1000 };
}

export const command = (...words) => timeInShell(':', words);

/** As `command`, with the words in the file `list` added. The shell reads them before it starts timing. */
export function commandWithOperands(cwd, list, ...words) {
  return timeInShell(`cd "$1"; mapfile -t more < "$2"; shift 2; set -- "$@" "\${more[@]}"`, [
    cwd,
    list,
    ...words,
  ]);
}

/** Runs `body(perms, ...args)` in a new process, and returns its result. */
export function inFreshProcess(body, args, { env, wrapper = [] } = {}) {
  const source = `Promise.resolve((${body})(require('posix-perms'), ...${JSON.stringify(args)}))
    .then((result) => console.log(JSON.stringify(result)))`;
  const options = { env: { ...process.env, ...env } };
  const [program, ...words] = [...wrapper, process.execPath, '--expose-gc', '-e', source];
  return JSON.parse(execFileSync(program, words, options));
}
