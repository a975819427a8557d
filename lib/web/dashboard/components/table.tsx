import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";

export interface Column<Row> {
  title: string;
  /** The CSS class of the column's cells. */
  kind?: "name" | "number" | "text" | "controls";
  cell: (row: Row) => ComponentChildren;
}

interface TableProps<Row> {
  columns: readonly Column<Row>[];
  rows: readonly Row[];
  keyOf: (row: Row) => string;
  /** The content to show when there are no rows. */
  children: ComponentChildren;
}

/** A table. On a narrow screen, each row becomes a block and each cell shows its column's title. */
export function DataTable<Row>({ columns, rows, keyOf, children }: TableProps<Row>) {
  if (rows.length === 0) return <div class="empty">{children}</div>;
  return (
    <table>
      <thead>
        <tr>
          {columns.map(({ title, kind }) => (
            <th key={title} scope="col" class={kind}>
              <span>{title}</span>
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
export function PagedTable<Row>({ rows, ...table }: TableProps<Row>) {
  const [requestedPage, setPage] = useState(0);
  const last = Math.max(0, Math.ceil(rows.length / ROWS_PER_PAGE) - 1);
  const page = Math.min(requestedPage, last);
  return (
    <>
      <DataTable {...table} rows={rows.slice(page * ROWS_PER_PAGE, (page + 1) * ROWS_PER_PAGE)} />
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
