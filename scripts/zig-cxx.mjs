// Stands in for the compiler and linker in a cross build: ZIG TRIPLE ARGUMENT...
// gyp writes its makefile for the host, so the host's flags are swapped for the target's here.
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { symbols } from 'node-api-headers';

const [zig, triple, ...given] = process.argv.slice(2);
const HOST_ONLY =
  /^(-m64|-rdynamic|-pthread|-Wl,(-soname.*|--(start|end)-group|-search_paths_first|-z,?noexecstack)|-mmacosx-version-min=.*|-gdwarf-2|-bundle)$/;
const PAIRS = ['-arch', '-undefined', '-isysroot'];
const args = given.filter(
  (arg, at) => !HOST_ONLY.test(arg) && !PAIRS.includes(arg) && !PAIRS.includes(given[at - 1]),
);

// An import table would name node.exe, and Electron's executable has another name. zig cannot
// delay-load, so we fill in the import pointers ourselves, from whichever program loaded us.
function hostImports() {
  const names = [...symbols.v8.js_native_api_symbols, ...symbols.v8.node_api_symbols];
  return `#include <windows.h>
${names.map((name) => `FARPROC __imp_${name};`).join('\n')}
__attribute__((constructor)) static void bind_host(void) {
  HMODULE host = GetModuleHandleW(NULL);
${names.map((name) => `  __imp_${name} = GetProcAddress(host, "${name}");`).join('\n')}
}
`;
}

// The C++ library's demangler is nearly half of a binary, and all it does is to spell a type's name
// when an uncaught exception ends the process. With this in its place, that name stays mangled.
const NO_DEMANGLER = `__attribute__((visibility("hidden")))
char* __cxa_demangle(const char* name, char* buffer, void* size, int* status) {
  if (status) *status = -1;
  return 0;
}
`;

function addSource(name, text) {
  writeFileSync(name, text);
  args.push('-x', 'c', name);
}

function run(words) {
  const { status } = spawnSync(zig, ['c++', '-target', triple, ...words], { stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

// Reading the C++ library's headers is most of the work for each source. So a request to compile
// is only written down, as the object file, and the link compiles all the sources as one.
function postpone() {
  const source = args.find((arg) => arg.endsWith('.cc'));
  const after = (flag) => args[args.indexOf(flag) + 1];
  const ownWords = [source, '-o', after('-o'), '-MMD', '-MF', after('-MF')];
  const flags = args.filter((arg) => !ownWords.includes(arg));
  writeFileSync(after('-o'), JSON.stringify({ source, flags }));
}

function compilePostponed() {
  const first = args.findIndex((arg) => arg.endsWith('.o'));
  const objects = args.filter((arg) => arg.endsWith('.o'));
  const requests = objects.map((path) => JSON.parse(readFileSync(path, 'utf8')));
  writeFileSync('all.cc', requests.map(({ source }) => `#include "${source}"\n`).join(''));
  run([...requests[0].flags, 'all.cc', '-o', 'all.o']);
  args.splice(first, objects.length, 'all.o');
}

function link() {
  compilePostponed();
  args.push('-shared', '-s', '-O2');
  if (triple.includes('linux')) {
    // The C++ library is linked in, and must not meet the host's own.
    writeFileSync('exports.map', '{ global: napi_register_*; node_api_module_*; local: *; };\n');
    args.push('-Wl,--version-script=exports.map', '-Wl,--gc-sections');
  } else if (triple.includes('macos')) {
    args.push('-Wl,-undefined,dynamic_lookup', '-Wl,-dead_strip');
    // zig leaves no room for a signature's load command, which would then overwrite code.
    args.push('-Wl,-headerpad,0x400');
  } else {
    addSource('host_imports.c', hostImports());
  }
  addSource('no_demangler.c', NO_DEMANGLER);
  run(args);
}

if (args.includes('-c')) postpone();
else if (args.includes('-E')) run(args);
else link();
