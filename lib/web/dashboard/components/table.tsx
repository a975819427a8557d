import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { useCanChange } from "../read-only.js";

export interface Column<Row> {
  title: string;
  /** What the table's head shows in place of the title. */
  head?: ComponentChildren;
  /** The CSS class of the column's cells. */
  kind?: "name" | "label" | "number" | "text" | "controls" | "choice";
  cell: (row: Row) => ComponentChildren;
}

export interface TableProps<Row> {
  /** A column of the kind "controls" or "choice" is left out if the user may only read. */
  columns: readonly Column<Row>[];
  rows: readonly Row[];
  keyOf: (row: Row) => string;
  /** The content to show when there are no rows. */
  children?: ComponentChildren;
}

/** A table. On a narrow screen, each row becomes a block and each cell shows its column's title. */
export function DataTable<Row>({ columns: all, rows, keyOf, children }: TableProps<Row>) {
  const columns = useCanChange()
    ? all
    : all.filter(({ kind }) => kind !== "controls" && kind !== "choice");
  if (rows.length === 0) return <div class="empty">{children}</div>;
  return (
    <table>
      <thead>
        <tr>
          {columns.map(({ title, head, kind }) => (
            <th key={title} scope="col" class={kind}>
              {head ?? <span>{title}</span>}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row) => (
          <tr key={keyOf(row)}>
            {columns.map(({ title, kind, cell }) => (
              <td key={title} class={kind} data-title={title}>
                {cell(row)}
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

export const ROWS_PER_PAGE = 25;

/** A {@link DataTable} that shows its rows a page at a time. */
export function PagedTable<Row>(props: TableProps<Row> & { pageSize?: number }) {
  const { rows, pageSize = ROWS_PER_PAGE, ...table } = props;
  const [requestedPage, setPage] = useState(0);
  const last = Math.max(0, Math.ceil(rows.length / pageSize) - 1);
  const page = Math.min(requestedPage, last);
  return (
    <>
      <DataTable {...table} rows={rows.slice(page * pageSize, (page + 1) * pageSize)} />
      <Pager page={page} hasNext={page < last} onTurn={(by) => setPage(page + by)} />
    </>
  );
}

interface PagerProps {
  /** The index of the current page, starting at 0. */
  page: number;
  hasNext: boolean;
  onTurn: (by: -1 | 1) => void;
}

export function Pager({ page, hasNext, onTurn }: PagerProps) {
  if (page === 0 && !hasNext) return null;
  // The buttons use `aria-disabled`, because `disabled` would drop the keyboard focus on the first
  // and last pages.
  const button = (label: string, by: -1 | 1, isEnabled: boolean) => (
    <button aria-disabled={!isEnabled} onClick={() => isEnabled && onTurn(by)}>
      {label}
    </button>
  );
  return (
    <footer class="pager">
      <span>Page {page + 1}</span>
      {button("Previous", -1, page > 0)}
      {button("Next", 1, hasNext)}
    </footer>
  );
}

const ROW_IN_USE_SELECTOR = `dialog, tbody :focus-visible${matchMedia("(hover: hover)").matches ? ", tbody button:hover" : ""}`;

/**
 * Returns whether the user is interacting with a row. A table should then not be updated, because a
 * click could land on another row's button if the rows moved.
 */
export function isRowInUse(): boolean {
  return document.querySelector(ROW_IN_USE_SELECTOR) !== null;
}
