// Defines the numbers that cross the boundary with the addon. native/boundary.h has the same
// constants and explains each, and test/vm/constants.test.mjs compares the two files. Only vm/ may
// import this file.

// The following constants are passed to the addon.

export const ChangeFlag = {
  skipUnchanged: 1,
  verify: 2,
  dryRun: 4,
  resetAcl: 8,
  makePrivate: 16,
  all: 31,
} as const;
export const MountFlag = {
  optionsRead: 1,
  refuseMode: 2,
  linkToCreate: 4,
  moveAside: 8,
  serverHoldsAcl: 16,
  deletesBeforeRename: 32,
  all: 63,
} as const;
export const Keep = { nothing: 0, owner: 1, everything: 2 } as const;
export const IfExists = { replace: 0, fail: 1, startAgain: 2 } as const;
export const Trait = {
  keepsEveryMode: 1,
  needsMountOptions: 2,
  serverDecides: 4,
  enforcesModes: 8,
} as const;
export const Follow = { never: 0, root: 1, always: 2 } as const;
export const Limit = { threads: 256, batch: 16384, depth: 0xffffffff } as const;

// The following constants are returned by the addon.

export const Type = { file: 0, directory: 1, link: 2, other: 3, device: 4 } as const;
export const Code = {
  modeNotKept: 100001,
  aclNotKept: 100002,
  isPreserved: 100003,
  needsMountOptions: 100004,
  modeRefused: 100005,
  noSafeCall: 100006,
  oldFileChanged: 100007,
  isDevice: 100008,
} as const;
export const Stage = {
  stat: 0,
  follow: 1,
  list: 2,
  mode: 3,
  acl: 4,
  create: 5,
  preserve: 6,
  rename: 7,
  syncDirectory: 8,
} as const;
export const Flag = {
  hasStat: 1,
  changed: 2,
  skipped: 4,
  endsWalk: 8,
  excluded: 16,
  leftover: 32,
  onlyCopy: 64,
  needsMountOptions: 128,
} as const;
export const Restriction = {
  readOnlyMount: 1,
  noExecMount: 2,
  immutable: 4,
  noAcls: 8,
  noOwners: 16,
  magicLinks: 32,
  serverDecides: 64,
  translocated: 128,
  appendOnly: 256,
  systemProtected: 512,
  dataVault: 1024,
  quarantined: 2048,
} as const;
export const Packed = { afterShift: 12, flagsShift: 24 } as const;
export const Field = {
  flags: 0,
  errno: 1,
  stage: 2,
  type: 3,
  mode: 4,
  requested: 5,
  after: 6,
  uid: 7,
  gid: 8,
  restrictions: 9,
  device: 10,
  filesystem: 11,
  syscall: 12,
  path: 13,
  acl: 14,
  defaultAcl: 15,
  identity: 16,
  count: 17,
} as const;
