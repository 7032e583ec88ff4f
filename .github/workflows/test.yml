# What .ci/run cannot do on one Linux machine: real macOS and Windows, MSVC, and Electron.
#
# Windows keeps its default shell, PowerShell, because Git Bash turns on the backup privilege, which
# bypasses the ACLs under test. PowerShell ignores a program's failure unless it is the last in the
# step, so each step runs only one program.
name: test
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read

jobs:
  lint:
    # This image's clang-format and clang-tidy are version 14, which the sources are written for.
    runs-on: ubuntu-22.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - uses: mlugg/setup-zig@v2
        with:
          version: 0.15.2
      - run: sudo apt-get update && sudo apt-get install -y clang-format clang-tidy libc++-dev
      - run: npm ci --ignore-scripts
      - run: npm run lint

  release:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - uses: mlugg/setup-zig@v2
        with:
          version: 0.15.2
      - run: npm ci
      - run: npm run release
      # The tarball gets a fixed name, because PowerShell does not expand patterns.
      - run: mv posix-perms-*.tgz release.tgz
      - uses: actions/upload-artifact@v4
        with:
          name: release
          path: release.tgz

  test:
    needs: release
    strategy:
      fail-fast: false
      matrix:
        os:
          - ubuntu-latest
          - ubuntu-24.04-arm
          - macos-latest
          - macos-15-intel
          - windows-latest
          - windows-11-arm
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - uses: actions/download-artifact@v4
        with:
          name: release
      - if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y acl attr bindfs strace xvfb
      # The runner's TEMP has a short name in it, RUNNER~1, while findings give the long name. A
      # directory in AppData can also inherit ACL entries for sandboxed apps, which audits would report.
      - name: Make a temporary directory in the profile
        if: runner.os == 'Windows'
        run: |
          $folder = (New-Item -ItemType Directory -Force "$env:USERPROFILE\Temp").FullName
          Add-Content $env:GITHUB_ENV "TEMP=$folder", "TMP=$folder"

      - name: Build with the system's compiler
        run: npm ci
      - run: npm test
      - name: Test as root
        if: runner.os == 'Linux'
        run: sudo env "PATH=$PATH" npm test

      - name: Remove that build
        run: node -e "for (const name of ['build', 'dist']) fs.rmSync(name, { recursive:true })"
      # -m dates the files now. Otherwise `npm test` would take them for stale, and build again.
      - name: Unpack the release in its place
        run: tar -xzmf release.tgz --strip-components=1 package/dist package/prebuilds
      - name: Test the prebuilt binary
        run: npm test

      - name: Install the Electron example
        working-directory: examples/electron
        run: npm install --no-save electron ../../release.tgz
      - name: Run it
        if: runner.os != 'Linux'
        working-directory: examples/electron
        run: npm start > output
      - name: Run it on a virtual screen
        if: runner.os == 'Linux'
        working-directory: examples/electron
        run: xvfb-run npm start -- --no-sandbox > output
      - name: Check what it printed
        working-directory: examples/electron
        run: node -e "assert.match(fs.readFileSync('output', 'utf8'), /example-token.*The helper ran/s)"
