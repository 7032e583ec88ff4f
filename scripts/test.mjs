// Runs the files named, or else this system's suite. Not every shell expands globs.
import { spawnSync } from 'node:child_process';
import { testFiles } from './test-files.mjs';

const named = process.argv.slice(2);

const reporters = ['--test-reporter=spec', '--test-reporter-destination=stdout'];
if (process.env.POSIX_PERMS_LEDGER) {
  reporters.push('--test-reporter=./test/helpers/ledger.mjs', '--test-reporter-destination=stdout');
}
const args = ['--test', '--test-timeout=900000', '--test-concurrency=2', ...reporters];
const files = named.length > 0 ? named : testFiles(process.platform);
// Node reads these certificates at every start, and only the tarball's tests reach a registry.
if (!files.some((path) => path.includes('package'))) delete process.env.NODE_EXTRA_CA_CERTS;
process.exitCode =
  spawnSync(process.execPath, [...args, ...files], { stdio: 'inherit' }).status ?? 1;
