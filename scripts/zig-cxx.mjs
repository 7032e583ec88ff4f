// Stands in for the compiler and linker in a cross build: ZIG TRIPLE ARGUMENT...
// gyp writes its makefile for the host, so the host's flags are swapped for the target's here.
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { symbols } from 'node-api-headers';
import { ROOT } from './tools.mjs';

const [zig, triple, ...given] = process.argv.slice(2);
const HOST_ONLY =
  /^(-m32|-m64|-march=.*|-mminimal-toc|-rdynamic|-pthread|-Wl,(-soname.*|--(start|end)-group|-search_paths_first|-z,?noexecstack)|-mmacosx-version-min=.*|-gdwarf-2|-bundle)$/;
const PAIRS = ['-arch', '-undefined', '-isysroot'];
const args = given.filter(
  (arg, at) => !HOST_ONLY.test(arg) && !PAIRS.includes(arg) && !PAIRS.includes(given[at - 1]),
);

// An import table would name node.exe, and Electron's executable has another name. zig cannot
// delay-load, so the binary fills in its own import pointers. Like node-gyp's hook, it takes them
// from libnode.dll if the process has loaded that, and otherwise from the executable. If neither
// exports Node-API, loading fails, where the first call would jump through a null pointer.
function hostImports() {
  const names = [...symbols.v8.js_native_api_symbols, ...symbols.v8.node_api_symbols];
  // On 32-bit x86 the compiler puts an underscore before every C name.
  const prefix = triple.startsWith('x86-') ? '_imp__' : '__imp_';
  return `#include <windows.h>
${names.map((name) => `FARPROC ${prefix}${name};`).join('\n')}
BOOL WINAPI DllMain(HINSTANCE self, DWORD reason, void* reserved) {
  if (reason != DLL_PROCESS_ATTACH) return TRUE;
  HMODULE host = GetModuleHandleW(L"libnode.dll");
  if (host == NULL) host = GetModuleHandleW(NULL);
${names.map((name) => `  ${prefix}${name} = GetProcAddress(host, "${name}");`).join('\n')}
  return ${prefix}napi_create_function != NULL;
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

/** See ppc64-link.mjs. zig takes $CC for the path of one program, so a shell script runs it. */
function supplyPpc64Linker() {
  const words = [process.execPath, resolve(ROOT, 'scripts/ppc64-link.mjs'), zig];
  const command = words.map((word) => `'${word}'`).join(' ');
  writeFileSync('link.sh', `#!/bin/sh\nexec ${command} "$@"\n`, { mode: 0o755 });
  process.env.CC = resolve('link.sh');
}

// On these processors zig's own runtime is linked in, and its stack protector would replace glibc's.
// It prints no message, and on ARM has a fixed canary. Naming a version selects glibc's.
const GLIBC_PROTECTOR = {
  arm: ['__stack_chk_fail@GLIBC_2.4', '__stack_chk_guard@GLIBC_2.4'],
  powerpc64le: ['__stack_chk_fail@GLIBC_2.17'],
};

function useGlibcProtector(names) {
  const lines = names.map((name) => `__asm__(".symver ${name.split('@')[0]}, ${name}");\n`);
  writeFileSync('protector.h', lines.join(''));
  args.push('-include', 'protector.h');
}

function addSource(name, text) {
  writeFileSync(name, text);
  args.push('-x', 'c', name);
}

const protector = GLIBC_PROTECTOR[triple.split('-')[0]];
if (protector && args.includes('-c')) useGlibcProtector(protector);
// zig writes debugging information by default. That takes time, and the linker strips it anyway.
if (args.includes('-c')) args.push('-g0');
else if (!args.includes('-E')) {
  args.push('-shared', '-s', '-O2');
  if (triple.includes('linux')) {
    // The C++ library is linked in, and must not meet the host's own.
    writeFileSync('exports.map', '{ global: napi_register_*; node_api_module_*; local: *; };\n');
    args.push('-Wl,--version-script=exports.map', '-Wl,--gc-sections');
    if (triple.startsWith('powerpc')) supplyPpc64Linker();
  } else if (triple.includes('macos')) {
    args.push('-Wl,-undefined,dynamic_lookup', '-Wl,-dead_strip');
    // zig leaves no room for a signature's load command, which would then overwrite code.
    args.push('-Wl,-headerpad,0x400');
  } else {
    addSource('host_imports.c', hostImports());
  }
  addSource('no_demangler.c', NO_DEMANGLER);
}
// Node's own armv7 builds do not assume NEON or 32 floating-point registers, and zig's default does.
if (triple.startsWith('arm-')) args.push('-mcpu=generic+v7a+vfp3d16-neon-d32');
const { status } = spawnSync(zig, ['c++', '-target', triple, ...args], { stdio: 'inherit' });
process.exitCode = status ?? 1;
