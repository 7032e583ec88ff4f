// Names the addon's interface by a hash of the files that define it: those in this folder. Both
// builds embed the name, so a bundled wrapper refuses a binary that it would misread.
const { createHash } = require('node:crypto');
const { readdirSync, readFileSync } = require('node:fs');
const { join } = require('node:path');

const hash = createHash('sha256');
for (const name of readdirSync(__dirname).sort()) {
  if (/\.(cc|h)$/.test(name))
    hash.update(readFileSync(join(__dirname, name), 'utf8').replace(/\r/g, ''));
}
module.exports = hash.digest('hex').slice(0, 16);
