// Sets and reads what only macOS has: with its own commands on a Mac, or in the model's state.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { userInfo } from 'node:os';
import { dirname, join } from 'node:path';
import { EVERYONE, filesec } from '../helpers/acls.mjs';
import { asUser, giveAway, NOBODY } from '../helpers/children.mjs';
import { file, modeOf, scratch } from '../helpers/files.mjs';
import { IS_ROOT } from '../helpers/needs.mjs';

const STATE = process.env.DARWIN_MODEL;
const run = (program, ...args) => execFileSync(program, args, { encoding: 'utf8' });
const lines = (text) => text.split('\n').filter(Boolean);

export const FLAGS = { append: 0x4, dataVault: 0x80, hidden: 0x8000, restricted: 0x80000 };

const mac = {
  setAcl(path, ...entries) {
    run('/bin/chmod', '-N', path);
    const me = `user:${userInfo().username}`;
    for (const [at, entry] of entries.entries())
      run('/bin/chmod', '+a#', String(at), entry.replace(/^me/, me), path);
  },
  aclOf: (path) => lines(run('/bin/ls', '-led', path)).slice(1),
  setXattr: (path, name, value) =>
    run('/usr/bin/xattr', '-wx', name, Buffer.from(value).toString('hex'), path),
  xattrsOf: (path) =>
    Object.fromEntries(
      lines(run('/usr/bin/xattr', path))
        .filter((name) => name !== 'com.apple.provenance') // The system adds it as it likes.
        .map((name) => [name, run('/usr/bin/xattr', '-px', name, path).replace(/\s/g, '')])
        .map(([name, hex]) => [name, Buffer.from(hex, 'hex').toString()]),
    ),
  setFlags: (path, flags) => run('/usr/bin/chflags', flags.toString(8), path),
  flagsOf: (path) => Number(run('/usr/bin/stat', '-f', '%f', path)),
  linkMode: modeOf,
  touch: (path) => run('/usr/bin/touch', path),
};

/** Where model/state.cc keeps a property of a file. */
function propertyPath(path, name) {
  const { ino, birthtimeNs } = fs.lstatSync(path, { bigint: true });
  return join(STATE, `${ino}-${birthtimeNs}`, name);
}

function get(path, name) {
  const stored = propertyPath(path, name);
  return fs.existsSync(stored) ? fs.readFileSync(stored) : Buffer.alloc(0);
}

function set(path, name, value) {
  const stored = propertyPath(path, name);
  for (const folder of [propertyPath(path, ''), dirname(stored)]) {
    if (fs.mkdirSync(folder, { recursive: true })) fs.chmodSync(folder, 0o777);
  }
  if (!fs.existsSync(stored)) file(dirname(stored), name.split('/').at(-1), 0o666);
  fs.writeFileSync(stored, value);
}

const RIGHTS = { read: 2, write: 4, execute: 8, delete: 16, delete_child: 64 };
const ENTRY_FLAGS = { allow: 1, deny: 2, inherited: 16, file_inherit: 32, directory_inherit: 64 };
const USER = IS_ROOT ? NOBODY : process.geteuid();
const PRINCIPALS = {
  everyone: EVERYONE,
  owner: 'ABCDEFAB-CDEF-ABCD-EFAB-CDEF0000000A',
  group: 'ABCDEFAB-CDEF-ABCD-EFAB-CDEF00000010',
  me: `ACC00000-0000-4000-8000-0000${USER.toString(16).padStart(8, '0')}`,
};

function parseEntry(text) {
  const [who, ...words] = text.split(/[ ,]/);
  const sum = (table) => words.reduce((all, word) => all | (table[word] ?? 0), 0);
  return [PRINCIPALS[who], sum(ENTRY_FLAGS), sum(RIGHTS)];
}

const model = {
  setAcl: (path, ...entries) =>
    set(path, 'acl', entries.length > 0 ? filesec(...entries.map(parseEntry)) : ''),
  aclOf: (path) => get(path, 'acl').toString('hex', 44).match(/.{48}/g) ?? [],
  setXattr: (path, name, value) => set(path, `xattrs/${name}`, value),
  xattrsOf(path) {
    const folder = propertyPath(path, 'xattrs');
    const names = fs.existsSync(folder) ? fs.readdirSync(folder) : [];
    return Object.fromEntries(names.map((name) => [name, `${get(path, `xattrs/${name}`)}`]));
  },
  setFlags: (path, flags) => set(path, 'flags', String(flags)),
  flagsOf: (path) => Number(get(path, 'flags').toString()),
  linkMode: (path) => Number(get(path, 'link-mode').toString()),
  touch: (path) => run(join(STATE, 'touch'), path),
};

/** An entry is in chmod's words, such as 'everyone deny delete'. 'me' is whom `asMe` runs as. */
export const { setAcl, aclOf, setXattr, xattrsOf, setFlags, flagsOf, linkMode, touch } = STATE
  ? model
  : mac;

/** Runs `body` as an ordinary user who owns all in `folder`. */
export function asMe(folder, body) {
  giveAway(folder);
  return IS_ROOT ? asUser({ uid: NOBODY }, body) : body();
}

// --- Only with the model

function withSetting(name, value, body) {
  process.env[name] = value;
  try {
    return body();
  } finally {
    delete process.env[name];
  }
}

/** While `body` runs, `folder` is one of the areas in model/state.cc. */
export const inArea = (name, folder, body) =>
  withSetting('DARWIN_MODEL_AREA', `${name}:${folder}`, body);

/** The calls that `body` made, each with the state in which it left its file. */
export function journal(t, body) {
  const path = file(scratch(t, 0o755), 'journal', 0o666);
  withSetting('DARWIN_MODEL_JOURNAL', path, body);
  return lines(fs.readFileSync(path, 'utf8')).map((line) => JSON.parse(line));
}

/** The flags of an ACL as a whole, which no command shows. */
export const aclFlagsOf = (path) => get(path, 'acl').readUInt32LE(40);

export function setAclFlags(path, flags) {
  const acl = Buffer.from(get(path, 'acl').length > 0 ? get(path, 'acl') : filesec());
  acl.writeUInt32LE(flags, 40);
  set(path, 'acl', acl);
}
