import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** The licence of each package that one of these bundled files came from. */
export function notices(files) {
  const roots = new Set(files.map((file) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)[0]));
  const texts = [...roots].sort().map((root) => {
    const { name, version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
    const licence = readdirSync(root).find((one) => /^licen[cs]e/i.test(one));
    if (!licence) throw new Error(`${name} is bundled, and has no licence file`);
    return `# ${name} ${version}\n\n${readFileSync(join(root, licence), 'utf8').trim()}\n`;
  });
  return texts.join('\n');
}
