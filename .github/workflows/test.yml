# What .ci/run cannot do on one Linux machine: real macOS and Windows, MSVC, and Electron.
#
# Windows keeps its default shell, PowerShell. Git Bash turns on the backup privilege, which gets
# past the ACLs under test. PowerShell goes on after a failed program, so a step there runs only one.
name: test
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read

jobs:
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
      # A fixed name, since PowerShell expands no patterns.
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
      # The runner spells its own with a short name, RUNNER~1, and findings give the long one.
      # AppData can also hand down entries for sandboxed apps, which would be further findings.
      - name: Make a temporary folder in the profile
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
      - name: Unpack the release in its place
        run: tar -xzf release.tgz --strip-components=1 package/dist package/prebuilds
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
        run: node -e "assert.match(fs.readFileSync('output', 'utf8'), /The token is private.*The helper ran/s)"
