// Exports a hash of every C++ file below this directory. Any of them can hold something that the
// JavaScript relies on, such as the encoding of a pattern. The hash is built into both the addon and
// the JavaScript. The loader compares the two copies, and refuses an addon from another version.
const { createHash } = require('node:crypto');
const { readdirSync, readFileSync } = require('node:fs');
const { join, sep } = require('node:path');

const names = readdirSync(__dirname, { recursive: true }).map((name) => name.replaceAll(sep, '/'));
const hash = createHash('sha256');
for (const name of names.sort()) {
  if (/\.(cc|h)$/.test(name))
    hash.update(readFileSync(join(__dirname, name), 'utf8').replace(/\r/g, ''));
}
module.exports = hash.digest('hex').slice(0, 16);
