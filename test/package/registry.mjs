// Serves a registry of one library, and our tarball, while a command runs.
// Usage, in a network namespace: LIBRARY_DIRECTORY TARBALL COMMAND...
// The last line of the output says whether the command fetched our tarball.
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';

const [library, ours, program, ...args] = process.argv.slice(2);
const { port, origin } = new URL(process.env.npm_config_registry);
const manifest = JSON.parse(fs.readFileSync(join(library, 'package.json'), 'utf8'));
const { name, version } = manifest;
const packed = `${name}-${version}.tgz`;

function description() {
  const shasum = createHash('sha1')
    .update(fs.readFileSync(join(library, packed)))
    .digest('hex');
  const dist = { tarball: `${origin}/${name}/-/${packed}`, shasum };
  return JSON.stringify({
    name,
    'dist-tags': { latest: version },
    versions: { [version]: { ...manifest, dist } },
    time: { [version]: '2020-01-01T00:00:00Z' },
  });
}

let isFetched = false;
const server = createServer(({ url }, response) => {
  if (url === `/${name}`) response.setHeader('content-type', 'application/json').end(description());
  else if (url.endsWith(packed)) response.end(fs.readFileSync(join(library, packed)));
  else if (/^\/posix-perms-.*\.tgz$/.test(url)) {
    isFetched = true;
    response.end(fs.readFileSync(ours));
  } else response.writeHead(404).end();
});
await once(server.listen(port, '127.0.0.1'), 'listening');
const [status] = await once(spawn(program, args, { stdio: 'inherit' }), 'exit');
console.log(`\nfetched: ${isFetched}`);
process.exit(status ?? 1);
