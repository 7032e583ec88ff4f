{
  "variables": {
    "werror%": "<!(node -p \"process.env.POSIX_PERMS_WERROR ? 1 : 0\")",
    # In a cross build, gyp's OS variable names the host. prebuildify gives the target's name.
    "target_platform%": "<!(node -p \"process.env.PREBUILD_PLATFORM || process.platform\")",
  },
  "targets": [
    {
      "target_name": "posix_perms",
      "sources": ["native/addon.cc"],
      "include_dirs": ["<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": [
        "POSIX_PERMS_INTERFACE=h<!(node -p \"require('./native/fingerprint.cjs')\")",
        "POSIX_PERMS_FOR_<(target_platform)",
        "NAPI_VERSION=8",
        "NAPI_CPP_EXCEPTIONS",
        "NODE_ADDON_API_CPP_EXCEPTIONS_ALL",
        "NODE_ADDON_API_DISABLE_DEPRECATED",
        # Electron forbids external buffers, and no exception can be thrown in a terminated worker.
        "NODE_API_NO_EXTERNAL_BUFFERS_ALLOWED",
        "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS",
      ],
      # MSVC's stack protector, /GS, is on by default.
      "cflags": ["-fstack-protector-strong"],
      "cflags_cc!": ["-fno-exceptions"],
      "cflags_cc": ["-std=c++17", "-fexceptions", "-fvisibility=hidden", "-Wall", "-Wextra"],
      "xcode_settings": {
        "CLANG_CXX_LANGUAGE_STANDARD": "c++17",
        "GCC_ENABLE_CPP_EXCEPTIONS": "YES",
        "GCC_SYMBOLS_PRIVATE_EXTERN": "YES",
        "MACOSX_DEPLOYMENT_TARGET": "11.0",
        "OTHER_CFLAGS": ["-fstack-protector-strong"],
      },
      # MSVC keeps the language standard that Node sets, which is C++17 or later.
      "msvs_settings": {"VCCLCompilerTool": {"ExceptionHandling": 1}},
      "conditions": [
        ["target_platform=='linux'", {
          "ldflags": [
            # The lock table lives as long as the process, so the code must not be unloaded.
            "-Wl,-z,nodelete",
            # Without this, the instances of std:: templates that Node exports would replace ours.
            "-Wl,-Bsymbolic",
          ],
        }],
        ["target_platform=='win32'", {
          "libraries": ["-ladvapi32"],
          "defines!": ["_HAS_EXCEPTIONS=0"],
          "defines": ["_HAS_EXCEPTIONS=1", "NOMINMAX"],
        }],
        ["werror==1", {
          "cflags_cc": ["-Werror"],
          "xcode_settings": {"GCC_TREAT_WARNINGS_AS_ERRORS": "YES"},
        }],
      ],
    },
  ],
}
