import { printLines, printToStderr } from "./output.js";
import { type Cell, TextTable } from "./table.js";
import { jsonLine } from "./text.js";

/** How a command shows its items to a person. */
export interface Listing<Item> {
  heading: readonly string[];
  rowOf(item: Item): Cell[];
  /** What to say if there is no item. */
  ifEmpty: string;
}

/** Prints pages of items as they come: as one table, or with `--json` as a line for each item. */
export async function printListing<Item>(
  { json }: { json?: boolean },
  pages: AsyncIterable<readonly Item[]> | Iterable<readonly Item[]>,
  listing: Listing<Item>,
): Promise<void> {
  const table = new TextTable(listing.heading);
  let isEmpty = true;
  for await (const items of pages) {
    isEmpty &&= items.length === 0;
    const lines = json
      ? items.map(jsonLine)
      : table.format(items.map((item) => listing.rowOf(item)));
    if (!(await printLines(lines))) return;
  }
  if (isEmpty && !json) printToStderr(listing.ifEmpty);
}
