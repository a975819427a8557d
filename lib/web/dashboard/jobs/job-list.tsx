import { useRef, useState } from "preact/hooks";
import { JOB_ACTIONS, JOB_ACTION_NAMES, type JobAction } from "../../../model/job-actions.js";
import { JOB_STATES, type JobCounts, type JobState } from "../../../model/job-states.js";
import type { ApiJob } from "../api.js";
import { ErrorAlert } from "../components/actions.js";
import { type Column, DataTable, Pager, isRowInUse } from "../components/table.js";
import { capitalized, formatCount } from "../format.js";
import { type PageLocation, filtersOf, hasFilters, linkTo } from "../location.js";
import { useCanChange } from "../read-only.js";
import type { JobSet } from "./bulk-action.js";
import { BulkDialog } from "./bulk-dialog.js";
import { JobActions } from "./job-actions.js";
import { jobColumns } from "./job-columns.js";
import { JobFilterForm } from "./job-filters.js";
import { useJobPage } from "./use-job-page.js";
import { useSelection } from "./use-selection.js";

const ORDER_LABELS = {
  oldest: "Show oldest first",
  newest: "Show newest first",
  next: "Show in the order of starting",
};

interface JobListProps {
  queue: string;
  counts: JobCounts | undefined;
  pageLocation: PageLocation;
}

/** One page of a queue's stored jobs in one state. Only that page is fetched. */
export function JobList({ queue, counts, pageLocation }: JobListProps) {
  const { state = "waiting", pages = [] } = pageLocation;
  const filters = filtersOf(pageLocation);
  const [usualOrder, otherOrder] = ordersOf(pageLocation, state);
  const order = pageLocation.order === otherOrder ? otherOrder : usualOrder;
  const here = { queue, state, ...filters, order };
  const section = useRef<HTMLElement>(null);
  const focusList = () => section.current?.focus({ preventScroll: true });
  const isPaused = () => isRowInUse() || !!section.current?.querySelector("tbody :checked");
  const query = { state, ...filters, order, after: pages.at(-1) };
  const { value, error, partial } = useJobPage(queue, query, isPaused);

  // The old page stays until the new page arrives, which keeps the scroll position and the focus.
  const displayed = useRef({ state, page: value });
  if (value ?? partial ?? error) displayed.current = { state, page: value ?? partial };
  const { page } = displayed.current;
  const selection = useSelection(linkTo({ ...here, pages }), page?.jobs ?? []);
  const [bulk, setBulk] = useState<{ action: JobAction; jobs: JobSet } | undefined>(undefined);

  const turn = (by: number) => {
    if (by > 0 && !value) return;
    const cursors = by < 0 ? pages.slice(0, -1) : [...pages, String(value?.next)];
    location.hash = linkTo({ ...here, pages: cursors });
  };
  const closeBulk = (hasActed: boolean) => {
    setBulk(undefined);
    if (!hasActed) return;
    selection.clear();
    focusList();
  };
  const { ids } = selection;
  const jobs = ids.length > 0 ? { ids } : { state, ...filters };
  const scope =
    ids.length > 0 ? `${ids.length} selected` : hasFilters(filters) ? "all matching" : "all";
  const canActOnAll = useCanChange() && displayed.current.state === state && !!page?.jobs.length;
  const actions = JOB_ACTION_NAMES.filter(
    (each) => canActOnAll && JOB_ACTIONS[each].states.includes(state),
  );
  const columns = [
    selection.column,
    ...jobColumns(displayed.current.state),
    actionsColumn(focusList),
  ];
  const nextOrder = order === usualOrder ? otherOrder : usualOrder;
  return (
    <section
      class="card"
      aria-label="Jobs"
      aria-busy={!value && !error}
      tabIndex={-1}
      ref={section}
    >
      <header class="tabs">
        <StateTabs pageLocation={here} counts={counts} />
        <a href={linkTo({ ...here, order: nextOrder })}>{ORDER_LABELS[nextOrder]}</a>
      </header>
      <div class="toolbar">
        <JobFilterForm queue={queue} state={state} filters={filters} />
        <div class="actions">
          {actions.map((action) => (
            <button key={action} onClick={() => setBulk({ action, jobs })}>
              {capitalized(action)} {scope}
            </button>
          ))}
        </div>
      </div>
      {bulk && <BulkDialog queue={queue} {...bulk} onClose={closeBulk} />}
      <ErrorAlert error={error} lead="The jobs could not be listed" />
      {page && (
        <DataTable columns={columns} rows={page.jobs} keyOf={({ id }) => id}>
          {partial
            ? "None so far."
            : describeEmptyList({ ...pageLocation, state: displayed.current.state }, counts)}
        </DataTable>
      )}
      {partial && (
        <p class="pager none" role="status">
          Searched {formatCount(partial.examined)} of {formatCount(counts?.[state] ?? 0)} jobs…
        </p>
      )}
      {page && <Pager page={pages.length} hasNext={!partial && page.next !== null} onTurn={turn} />}
    </section>
  );
}

/** Returns the order in which a state is listed by default, and the one that a link offers. */
function ordersOf({ error, errorGroup }: PageLocation, state: JobState) {
  if (state === "completed" || state === "failed") return ["newest", "oldest"] as const;
  const hasStartOrder = state !== "running" && (error ?? errorGroup) === undefined;
  return [hasStartOrder ? "next" : "oldest", "newest"] as const;
}

function StateTabs({ pageLocation, counts }: Omit<JobListProps, "queue">) {
  const { queue, name, group } = pageLocation;
  return (
    <nav aria-label="States">
      {JOB_STATES.map((state) => (
        <a
          key={state}
          class={state}
          href={linkTo({ queue, state, name, group })}
          aria-current={state === pageLocation.state ? "page" : undefined}
        >
          {capitalized(state)} <b>{formatCount(counts?.[state] ?? 0)}</b>
        </a>
      ))}
    </nav>
  );
}

function describeEmptyList(where: PageLocation & { state: JobState }, counts?: JobCounts): string {
  const { state, pages = [] } = where;
  const none = pages.length > 0 ? "No more" : "No";
  if (hasFilters(where)) return `${none} ${state} jobs match.`;
  const hasCalls = pages.length === 0 && !!counts?.[state];
  return `${none} stored jobs are ${state}.${hasCalls ? " Calls of run() are counted, but not listed." : ""}`;
}

function actionsColumn(onDone: () => void): Column<ApiJob> {
  return {
    title: "Actions",
    kind: "controls",
    cell: (job) => (
      <div class="actions">
        <JobActions job={job} onDone={onDone} />
      </div>
    ),
  };
}
