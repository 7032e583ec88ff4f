// What the ACLs of macOS and Windows share: entries that allow or deny, read in order.

export interface OrderedEntry {
  principal: string;
  allows: boolean;
  /** It is only handed down, and does not apply to the directory that carries it. */
  inheritOnly: boolean;
  rights: number;
}

/** The first entry that speaks about the right for one of these principals. */
export function decidingEntry(
  entries: OrderedEntry[],
  principals: string[],
  right: number,
): OrderedEntry | undefined {
  return entries.find(
    (entry) => !entry.inheritOnly && entry.rights & right && principals.includes(entry.principal),
  );
}

/** Deny entries are not counted in the caller's favour: group membership can change. */
export function grantsToOthers(
  entries: OrderedEntry[],
  trusted: (string | undefined)[],
  rights: number,
): OrderedEntry[] {
  return entries.filter(
    (entry) => entry.allows && entry.rights & rights && !trusted.includes(entry.principal),
  );
}
