import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { command, inFreshProcess, interleave, plant, table } from './measure.mjs';

/** Times whole processes that save one token, each with its own package. */
async function saveOneToken(folder, kind, load) {
  const token = JSON.stringify(join(folder, 'token'));
  const script = (name, binding, call) => {
    const path = join(folder, `${name}.${kind === 'import' ? 'mjs' : 'cjs'}`);
    const work = `${call}(${token}, 'secret', { mode: 0o600, fsync: false });`;
    fs.writeFileSync(path, `${load(binding, name)}; ${work}`);
    return () => command(process.execPath, path);
  };
  const contenders = {
    'write-file-atomic': script('write-file-atomic', 'write', 'write'),
    writeFileExact: script('posix-perms', '{ writeFileExact }', 'writeFileExact'),
  };
  const title = `A whole process that saves one token, by ${kind}, no fsync`;
  table(title, await interleave(contenders, 61), 'ms', { writeFileExact: 1.15 });
}

export async function startup(folder) {
  fs.mkdirSync(join(folder, 'node_modules'));
  fs.cpSync('dist', join(folder, 'node_modules/posix-perms/dist'), { recursive: true });
  for (const name of ['package.json', 'build/Release/posix_perms.node']) {
    fs.cpSync(name, join(folder, 'node_modules/posix-perms', name));
  }

  const rival = createRequire(import.meta.url).resolve('write-file-atomic');
  const { dependencies } = createRequire(rival)('../package.json');
  for (const name of ['write-file-atomic', ...Object.keys(dependencies)]) {
    const installed = createRequire(rival)
      .resolve.paths(name)
      .map((one) => join(one, name));
    fs.cpSync(installed.find(fs.existsSync), join(folder, 'node_modules', name), {
      recursive: true,
    });
  }
  await saveOneToken(folder, 'import', (binding, name) => `import ${binding} from '${name}'`);
  await saveOneToken(folder, 'require', (binding, name) => `const ${binding} = require('${name}')`);

  fs.mkdirSync(join(folder, 'node_modules/empty'));
  fs.writeFileSync(join(folder, 'node_modules/empty/package.json'), '{ "exports": "./index.js" }');
  fs.writeFileSync(join(folder, 'node_modules/empty/index.js'), '');

  const script = (name, work) => {
    fs.writeFileSync(
      join(folder, name),
      `const start = process.uptime(); ${work}; console.log(process.uptime() - start);`,
    );
    return () => ({ ms: 1000 * execFileSync(process.execPath, [join(folder, name)]).toString() });
  };
  const figures = await interleave(
    {
      'require of an empty package, for scale': script('empty.cjs', "require('empty')"),
      require: script('a.cjs', "require('posix-perms')"),
      import: script('b.mjs', "await import('posix-perms')"),
      'require, and a first call that loads the addon': script(
        'c.cjs',
        "require('posix-perms').canReadSync('.')",
      ),
      'import, and a first call': script('d.mjs', "(await import('posix-perms')).canReadSync('.')"),
    },
    31,
  );
  console.log('\nAdded to start-up (loading: at most 10 ms)');
  for (const [name, ms] of Object.entries(figures))
    console.log(`  ${name.padEnd(48)}${ms.toFixed(2).padStart(6)} ms`);
}

async function soak(perms, root) {
  const readings = [];
  for (let round = 0; round <= 10; round++) {
    for (let call = 0; call < 100_000; call++) {
      const mode = `=${(0o700 + (call % 64)).toString(8)},u+${'r'.repeat(call % 79)}`;
      if (call % 10 === 0) await perms.chmod(`${root}/a0`, mode);
      else perms.chmodSync(`${root}/a0`, mode);
    }
    for (let walk = 0; walk < 100; walk++)
      await perms.chmodTree(root, walk % 2 ? '755' : '775', { onEntry() {} });
    globalThis.gc();
    readings.push([
      process.memoryUsage.rss() / 1e6,
      require('node:fs').readdirSync('/dev/fd').length,
    ]);
  }
  return readings;
}

/** The megabytes that it adds to the process at its peak. */
async function peakOfWriting(perms, path, how) {
  const status = () => require('node:fs').readFileSync('/proc/self/status', 'utf8');
  const data = Buffer.alloc(how === 'stream' ? 2 ** 16 : 300e6, 1);
  perms.writeFileExactSync(path, '');
  const before = process.memoryUsage.rss();
  if (how === 'stream') {
    const stream = (await perms.openExact(path, 'w')).createWriteStream();
    await require('node:stream/promises').pipeline(Array(2 ** 14).fill(data), stream);
  } else {
    await perms.writeFileExact(path, data, { fsync: false });
  }
  return (/VmHWM:\s*(\d+)/.exec(status())[1] * 1024 - before) / 1e6;
}

export function memory(folder) {
  const peak = (how) => inFreshProcess(peakOfWriting, [join(folder, 'large'), how]).toFixed(1);
  console.log(`\nA 1 GB stream through openExact adds ${peak('stream')} MB (at most 50)`);
  console.log(`writeFileExact of 300 MB adds ${peak('whole')} MB`);
  fs.rmSync(join(folder, 'large'));
  plant(folder, 5, 5, 19);
  const readings = inFreshProcess(soak, [folder]);
  console.log('\nAfter each further 100,000 calls and 100 walks');
  console.log(`  Resident MB: ${readings.map(([megabytes]) => megabytes.toFixed(1)).join(' ')}`);
  console.log(`  Descriptors: ${readings.map(([, descriptors]) => descriptors).join(' ')}`);
}
