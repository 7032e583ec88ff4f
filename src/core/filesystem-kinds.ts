// Names the type numbers that statfs(2) reports, and tells the addon how to treat each. The number
// is all that is known about a filesystem if the mount table cannot be read, as on macOS.

/** macOS has no stable type numbers, so the addon packs the first four letters of the name. */
const macKind = (name: string): number =>
  [...name.slice(0, 4)].reduce((kind, letter, at) => kind + letter.charCodeAt(0) * 256 ** at, 0);

/** What the addon has to know about a type of filesystem. See `Trait` in native/boundary.h. */
export interface KindTraits {
  keepsEveryMode?: true;
  enforcesModes?: true;
  needsMountOptions?: true;
  serverDecides?: true;
}

/** Types that have the same traits. Those of Linux come with their numbers. */
const GROUPS: { traits: KindTraits; linux: Record<string, number>; mac: string[] }[] = [
  {
    traits: { keepsEveryMode: true, enforcesModes: true },
    linux: {
      ext4: 0xef53,
      xfs: 0x58465342,
      btrfs: 0x9123683e,
      f2fs: 0xf2f52010,
      zfs: 0x2fc12fc1,
      bcachefs: 0xca451a4e,
      tmpfs: 0x01021994,
      ramfs: 0x858458f6,
    },
    mac: ['apfs', 'hfs', 'tmpfs'],
  },
  {
    traits: { enforcesModes: true },
    linux: {
      overlay: 0x794c7630,
      squashfs: 0x73717368,
      erofs: 0xe0f5e1e2,
      ecryptfs: 0xf15f,
      ntfs3: 0x7366746e,
      nfs: 0x6969,
      ceph: 0x00c36400,
      lustre: 0x0bd00bd0,
      gpfs: 0x47504653,
      autofs: 0x0187,
      proc: 0x9fa0,
      pipefs: 0x50495045,
      sockfs: 0x534f434b,
    },
    mac: ['nfs', 'autofs', 'devfs', 'nullfs', 'cd9660', 'udf', 'msdos', 'exfat'],
  },
  {
    traits: { needsMountOptions: true },
    // The addon reports the last of these numbers if statfs fails.
    linux: {
      vfat: 0x4d44,
      cifs: 0xff534d42,
      smb3: 0xfe534d42,
      fuse: 0x65735546,
      afs: 0x6b414653,
      openafs: 0x5346414f,
      unidentified: 0xffffffff,
    },
    mac: ['afs'],
  },
  {
    traits: { needsMountOptions: true, serverDecides: true },
    linux: {},
    mac: ['smbfs', 'afpfs', 'webdav'],
  },
  { traits: {}, linux: { '9p': 0x01021997 }, mac: ['macfuse', 'osxfuse'] },
];

export function allKinds(): { kind: number; type: string; traits: KindTraits }[] {
  return GROUPS.flatMap(({ traits, linux, mac }) => [
    ...Object.entries(linux).map(([type, kind]) => ({ kind, type, traits })),
    ...mac.map((type) => ({ kind: macKind(type), type, traits })),
  ]);
}
