export type Access = 'read' | 'write' | 'execute';

/** Each right's bit in one class of a mode, which is also how access(2) takes it. */
export const RIGHTS = { read: 4, write: 2, execute: 1 } as const;
