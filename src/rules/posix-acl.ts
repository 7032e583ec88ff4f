// POSIX ACLs, as Linux stores them: a version, then eight bytes an entry.
import { tripleText } from '../mode/format';

/** An entry that the mask limits. `id` is absent for the file's own group. */
export interface MaskedEntry {
  kind: 'user' | 'group';
  id?: number;
  rights: number;
}

const TAGS = { owner: 1, user: 2, ownGroup: 4, group: 8, mask: 16, other: 32 };

/** The mode already shows the other three entries: the owner, the mask and everyone else. */
export function parsePosixAcl(raw: string): MaskedEntry[] {
  if (raw === '') return [];
  const bytes = Buffer.from(raw, 'latin1');
  if (bytes.length % 8 !== 4 || bytes.readUInt32LE(0) !== 2)
    throw new RangeError('Unknown ACL format');
  const entries: MaskedEntry[] = [];
  for (let at = 4; at < bytes.length; at += 8) {
    const tag = bytes.readUInt16LE(at);
    const rights = bytes.readUInt16LE(at + 2) & 7;
    const id = bytes.readUInt32LE(at + 4);
    if (tag === TAGS.user) entries.push({ kind: 'user', id, rights });
    else if (tag === TAGS.group) entries.push({ kind: 'group', id, rights });
    else if (tag === TAGS.ownGroup) entries.push({ kind: 'group', rights });
    else if (!Object.values(TAGS).includes(tag)) throw new RangeError('Unknown ACL entry');
  }
  return entries;
}

/** As getfacl prints it and setfacl takes it. */
export function entryText({ kind, id, rights }: MaskedEntry): string {
  return `${kind}:${id ?? ''}:${tripleText(rights)}`;
}
