// Parses a self-relative Windows security descriptor. See [MS-DTYP], section 2.4.6.
import type { OrderedEntry } from './ordered';

export interface Descriptor {
  owner: string | undefined;
  /**
   * The entries of the DACL. This is undefined for a null DACL, which gives everyone full access.
   */
  entries: OrderedEntry[] | undefined;
}

export const Right = {
  read: 0x1,
  write: 0x2,
  append: 0x4,
  execute: 0x20,
  deleteChild: 0x40,
  writeAttributes: 0x100,
  delete: 0x10000,
  writeDacl: 0x40000,
  writeOwner: 0x80000,
};

const DACL_PRESENT = 0x4;
const SELF_RELATIVE = 0x8000;
const INHERIT_ONLY = 0x8;
// The types of ACL entry. A "callback" entry contains a condition, and Windows applies the entry
// only if the condition is true. This code does not evaluate conditions, and assumes that such an
// entry always applies.
const Type = { allow: 0, deny: 1, allowCallback: 9, denyCallback: 10 };

function expandGeneric(mask: number): number {
  if (mask & 0x10000000) return -1;
  let rights = mask;
  if (mask & 0x80000000) rights |= Right.read;
  if (mask & 0x40000000) rights |= Right.write | Right.append;
  if (mask & 0x20000000) rights |= Right.execute;
  return rights;
}

function readSid(bytes: Buffer, at: number): string {
  const parts = [bytes.readUInt8(at), bytes.readUIntBE(at + 2, 6)];
  for (let index = 0; index < bytes.readUInt8(at + 1); index++) {
    parts.push(bytes.readUInt32LE(at + 8 + 4 * index));
  }
  return `S-${parts.join('-')}`;
}

function readEntries(acl: Buffer): OrderedEntry[] {
  const entries: OrderedEntry[] = [];
  let at = 8;
  for (let left = acl.readUInt16LE(4); left > 0; left--) {
    const ace = acl.subarray(at, at + acl.readUInt16LE(at + 2));
    const type = ace.readUInt8(0);
    if (!Object.values(Type).includes(type)) throw new RangeError('Unknown ACE type');
    entries.push({
      principal: readSid(ace, 8),
      allows: type === Type.allow || type === Type.allowCallback,
      inheritOnly: (ace.readUInt8(1) & INHERIT_ONLY) !== 0,
      rights: expandGeneric(ace.readUInt32LE(4)),
    });
    at += ace.length;
  }
  return entries;
}

/** Reads only the owner, which works even if the DACL has an entry of an unknown type. */
export function parseOwner(raw: string): string | undefined {
  const bytes = Buffer.from(raw, 'latin1');
  const owner = bytes.readUInt32LE(4);
  return owner ? readSid(bytes, owner) : undefined;
}

export function parseDescriptor(raw: string): Descriptor {
  const bytes = Buffer.from(raw, 'latin1');
  const control = bytes.readUInt16LE(2);
  if (bytes[0] !== 1 || !(control & SELF_RELATIVE))
    throw new RangeError('Unknown descriptor format');
  const dacl = control & DACL_PRESENT ? bytes.readUInt32LE(16) : 0;
  return {
    owner: parseOwner(raw),
    entries: dacl
      ? readEntries(bytes.subarray(dacl, dacl + bytes.readUInt16LE(dacl + 2)))
      : undefined,
  };
}
