// The ACLs of three systems, built byte by byte.
const u16 = (value) => Buffer.from(Uint16Array.of(value).buffer);
const u32 = (value) => Buffer.from(Uint32Array.of(value).buffer);
const join = (...parts) => Buffer.concat(parts.flat(2));
export const codes = (faults) => faults.map(({ code }) => code);
export const fileWith = (acl, rest) => ({
  hasStat: true,
  type: 'file',
  mode: 0o600,
  uid: 501,
  gid: 20,
  restrictions: {},
  path: '/a/f',
  acl: acl.toString('latin1'),
  defaultAcl: '',
  ...rest,
});

export const posixAcl = join(
  u32(2),
  [
    [1, 6, -1],
    [2, 4, 1000],
    [4, 0, -1],
    [16, 4, -1],
    [32, 0, -1],
  ].map(([tag, rights, id]) => [u16(tag), u16(rights), u32(id)]),
);

export const ME = 'FFFFEEEE-DDDD-CCCC-BBBB-AAAA000001F5';
export const EVERYONE = 'ABCDEFAB-CDEF-ABCD-EFAB-CDEF0000000C';
export const filesec = (...entries) =>
  join(
    u32(0x012cc16d),
    Buffer.alloc(32),
    u32(entries.length),
    u32(0),
    entries.map(([who, flags, rights]) => [
      Buffer.from(who.replaceAll('-', ''), 'hex'),
      u32(flags),
      u32(rights),
    ]),
  );

export const USER = 'S-1-5-21-1-2-3-1001';
function sid(text) {
  const [, , authority, ...parts] = text.split('-').map(Number);
  return join(Buffer.of(1, parts.length, 0, 0, 0, 0, 0, authority), parts.map(u32));
}
export function descriptor(owner, entries) {
  const aces = (entries ?? []).map(([type, flags, mask, who]) =>
    join(Buffer.of(type, flags), u16(8 + sid(who).length), u32(mask), sid(who)),
  );
  const dacl = join(u16(2), u16(8 + join(aces).length), u16(aces.length), u16(0), aces);
  return join(
    u16(1),
    u16(0x8004),
    u32(20),
    u32(0),
    u32(0),
    u32(entries ? 20 + sid(owner).length : 0),
    sid(owner),
    dacl,
  );
}
export const FULL = 0x1f01ff;
export const PRIVATE = [USER, 'S-1-5-18', 'S-1-5-32-544'].map((who) => [0, 0, FULL, who]);
