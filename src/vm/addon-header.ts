// Which system a binary is for, by its first bytes.
import type { System } from '../core/binaries';

const MACHINES: Record<string, { elf: number; machO: number; pe: number }> = {
  x64: { elf: 62, machO: 0x01000007, pe: 0x8664 },
  arm64: { elf: 183, machO: 0x0100000c, pe: 0xaa64 },
};
const [ELF, MACH_O, FAT, DOS] = [0x7f454c46, 0xcffaedfe, 0xcafebabe, 0x4d5a];

/** False only if it is plainly for another. The system can say what is wrong with the rest. */
export function isBuiltFor(bytes: Buffer, { platform, arch }: System): boolean {
  if (bytes.length < 64) return true;
  const magic = bytes.readUInt32BE(0);
  const fits = (format: 'elf' | 'machO' | 'pe', machine: number): boolean =>
    Object.entries(MACHINES).every(([name, all]) => (all[format] === machine) === (name === arch));
  if (magic === FAT) return platform === 'darwin';
  if (magic === MACH_O) return platform === 'darwin' && fits('machO', bytes.readUInt32LE(4));
  if (magic === ELF) {
    return platform !== 'darwin' && platform !== 'win32' && fits('elf', bytes.readUInt16LE(18));
  }
  if (magic >>> 16 !== DOS) return true;
  const machineAt = bytes.readUInt32LE(60) + 4;
  if (platform !== 'win32') return false;
  return machineAt + 2 > bytes.length || fits('pe', bytes.readUInt16LE(machineAt));
}
