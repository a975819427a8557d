import { useState } from "preact/hooks";
import { queueUrl } from "../api.js";
import { usePoll } from "../poll.js";
import { ErrorAlert } from "./actions.js";
import { DataTable, Pager, ROWS_PER_PAGE, type TableProps, isRowInUse } from "./table.js";

type NamedPage<Row> = Record<"groups" | "schedules", Row[]> & { next: string | null };

interface NamedTableProps<Row> extends Omit<TableProps<Row>, "rows" | "keyOf"> {
  queue: string;
  list: "groups" | "schedules";
}

/** A queue's groups or schedules, sorted by name. Only the page that is shown is fetched. */
export function NamedTable<Row extends { name: string }>(props: NamedTableProps<Row>) {
  const { queue, list, columns, children } = props;
  const [cursors, setCursors] = useState<string[]>([]);
  const url = queueUrl(queue, `/${list}`, { after: cursors.at(-1), limit: ROWS_PER_PAGE });
  const { value, error } = usePoll<NamedPage<Row>>(url, { isPaused: isRowInUse });
  const turn = (by: number) =>
    setCursors(by < 0 ? cursors.slice(0, -1) : [...cursors, value?.next ?? ""]);
  return (
    <>
      <ErrorAlert error={error} lead={`The ${list} could not be listed`} />
      {value && (
        <DataTable columns={columns} rows={value[list]} keyOf={({ name }) => name}>
          {children}
        </DataTable>
      )}
      <Pager page={cursors.length} hasNext={Boolean(value?.next)} onTurn={turn} />
    </>
  );
}
