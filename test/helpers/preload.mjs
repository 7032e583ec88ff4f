// A sanitizer's runtime is for the Node processes that we start, not for every other program.
export const PRELOAD = process.env.LD_PRELOAD;
delete process.env.LD_PRELOAD;
