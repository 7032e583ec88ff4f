import { load } from '../vm/vm-file';

/**
 * Loads the addon, and returns whether that worked. It never throws. To learn why the addon does
 * not load, call `getUmask()` and read its `ERR_ADDON_NOT_LOADED` error.
 */
export function isAvailable(): boolean {
  try {
    load();
    return true;
  } catch {
    return false;
  }
}
