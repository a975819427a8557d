import { useRef } from "preact/hooks";
import { JOB_STATES, type JobCounts, type JobState } from "../../../model/job-states.js";
import { type Job, queueUrl } from "../api.js";
import { capitalized, count, summaryOf } from "../format.js";
import { type Place, linkTo } from "../location.js";
import { usePoll } from "../poll.js";
import { JobActions, Problem } from "./actions.js";
import { Progress, When } from "./basics.js";
import { type Column, PAGE_SIZE, Pager, Table } from "./table.js";

/** Rows stay put while one is being aimed at, or a click could land on another job's button. */
const IN_USE = `dialog, tbody :focus-visible${matchMedia("(hover: hover)").matches ? ", tbody button:hover" : ""}`;

interface JobListProps {
  queue: string;
  counts: JobCounts | undefined;
  place: Place;
}

/** One page of a queue's stored jobs in one state. It never asks for more than that page. */
export function JobList({ queue, counts, place }: JobListProps) {
  const { state = "waiting", pages = [] } = place;
  const { order = state === "completed" || state === "failed" ? "newest" : "oldest" } = place;
  const url = queueUrl(queue, "/jobs", { state, order, after: pages.at(-1), limit: PAGE_SIZE });
  const section = useRef<HTMLElement>(null);
  const isHeld = () => !!section.current?.querySelector(IN_USE);
  const { value, error } = usePoll<{ jobs: Job[]; next: number | null }>(url, { isHeld });

  // The page before stays until the next has come, so that neither scroll nor focus is lost.
  const shown = useRef({ state, page: value });
  if (value) shown.current = { state, page: value };
  const { page } = shown.current;

  const turn = (by: number) => {
    if (by > 0 && !value) return;
    const turned = by < 0 ? pages.slice(0, -1) : [...pages, String(value?.next)];
    location.hash = linkTo({ queue, state, order, pages: turned });
  };
  const columns = columnsOf(shown.current.state, () =>
    section.current?.focus({ preventScroll: true }),
  );
  return (
    <section
      class="card"
      aria-label="Jobs"
      aria-busy={!value && !error}
      tabIndex={-1}
      ref={section}
    >
      <header class="tabs">
        <nav aria-label="States">
          {JOB_STATES.map((each) => (
            <a
              key={each}
              class={each}
              href={linkTo({ queue, state: each })}
              aria-current={each === state ? "page" : undefined}
            >
              {capitalized(each)} <b>{count(counts?.[each] ?? 0)}</b>
            </a>
          ))}
        </nav>
        <a href={linkTo({ queue, state, order: order === "oldest" ? "newest" : "oldest" })}>
          Show {order === "oldest" ? "newest" : "oldest"} first
        </a>
      </header>
      <Problem error={error} lead="The jobs could not be listed" />
      {page && (
        <>
          <Table columns={columns} rows={page.jobs} keyOf={({ id }) => id}>
            No {pages.length > 0 && "more"} stored jobs are {shown.current.state}.
            {pages.length === 0 &&
              !!counts?.[state] &&
              " Calls of run() are counted, but not listed."}
          </Table>
          <Pager page={pages.length} hasNext={page.next !== null} onTurn={turn} />
        </>
      )}
    </section>
  );
}

const timeColumn = (title: string, field: "createdAt" | "dueAt" | "finishedAt"): Column<Job> => ({
  title,
  cell: ({ [field]: time }) => time !== undefined && <When time={time} />,
});
const ADDED = timeColumn("Added", "createdAt");
const FINISHED = timeColumn("Finished", "finishedAt");

const BY_STATE: Record<JobState, Column<Job>[]> = {
  delayed: [ADDED, timeColumn("Due", "dueAt")],
  waiting: [ADDED],
  running: [ADDED, { title: "Progress", cell: ({ progress }) => <Progress value={progress} /> }],
  completed: [ADDED, FINISHED],
  failed: [
    FINISHED,
    { title: "Error", kind: "text", cell: ({ error = null }) => summaryOf(error) },
  ],
};

function columnsOf(state: JobState, onDone: () => void): Column<Job>[] {
  return [
    {
      title: "Job",
      kind: "name",
      cell: ({ queue, id }) => <a href={linkTo({ queue, job: id })}>{id}</a>,
    },
    { title: "Priority", kind: "number", cell: ({ priority }) => priority },
    { title: "Failures", kind: "number", cell: ({ failures }) => count(failures) },
    ...BY_STATE[state],
    { title: "Actions", kind: "controls", cell: (job) => <JobActions job={job} onDone={onDone} /> },
  ];
}
