// These cards show a job's steps, and the jobs that it is linked to.

import { useState } from "preact/hooks";
import type { ChildInfo, StepInfo } from "../../../client/workflow/step-info.js";
import { type ApiJob, jobUrl } from "../api.js";
import { Badge, Card, None, RelativeTime } from "../components/basics.js";
import { type Column, DataTable, PagedTable, Pager, ROWS_PER_PAGE } from "../components/table.js";
import { capitalized, formatCount, formatDateTime, formatMilliseconds } from "../format.js";
import { linkTo } from "../location.js";
import { usePoll } from "../poll.js";

type RelatedJob = Omit<ChildInfo, "step"> & { step?: string };
type Relation = "dependencies" | "children";
type RelatedPage = Record<Relation, RelatedJob[]> & { total: number; unfinished: number };

const TONES = {
  unfinished: "waiting",
  completed: "completed",
  failed: "failed",
  removed: "failed",
};
const MAX_RESULT_LENGTH = 200;

/** Each step's bar shows when it ran, between the first step's start and the last one's end. */
export function StepsCard({ job, steps }: { job: ApiJob; steps: readonly StepInfo[] }) {
  if (steps.length === 0) return null;
  const endOf = (step: StepInfo) => step.finishedAt ?? job.finishedAt ?? Date.now();
  const start = steps.reduce((time, step) => Math.min(time, step.startedAt), Infinity);
  const span = steps.reduce((ms, step) => Math.max(ms, endOf(step) - start), 1);
  const percent = (ms: number) => `${(100 * Math.max(0, ms)) / span}%`;
  const columns: Column<StepInfo>[] = [
    { title: "Step", kind: "name", cell: ({ name }) => <span>{name}</span> },
    { title: "Type", cell: ({ type }) => <code>{type}</code> },
    { title: "State", cell: ({ state }) => <Badge tone={state} /> },
    {
      title: "Timeline",
      kind: "text",
      cell: (step) => (
        <div class={`timeline ${step.state}`} title={`Started ${formatDateTime(step.startedAt)}`}>
          <div
            style={{
              marginLeft: percent(step.startedAt - start),
              width: percent(endOf(step) - step.startedAt),
            }}
          />
        </div>
      ),
    },
    {
      title: "Took",
      cell: (step) => formatMilliseconds(Math.max(0, endOf(step) - step.startedAt)),
    },
    { title: "Outcome", kind: "text", cell: (step) => <StepOutcome step={step} /> },
  ];
  return (
    <Card title="Steps">
      <PagedTable columns={columns} rows={steps} keyOf={({ name }) => name} />
    </Card>
  );
}

function StepOutcome({ step: { state, type, dueAt, result } }: { step: StepInfo }) {
  if (state === "waiting" && dueAt !== undefined) {
    return (
      <>
        {type === "sleep" ? "ends" : "times out"} <RelativeTime time={dueAt} />
      </>
    );
  }
  if (result === undefined) return <None />;
  return <code class="clipped">{JSON.stringify(result).slice(0, MAX_RESULT_LENGTH)}</code>;
}

const RELATED_COLUMNS: Column<RelatedJob>[] = [
  {
    title: "Job",
    kind: "name",
    cell: ({ queue, id }) => <a href={linkTo({ queue, job: id })}>{id}</a>,
  },
  { title: "Queue", kind: "label", cell: ({ queue }) => <a href={linkTo({ queue })}>{queue}</a> },
  { title: "State", cell: ({ state }) => <Badge tone={TONES[state]}>{state}</Badge> },
];
const STEP_COLUMN: Column<RelatedJob> = { title: "Step", kind: "label", cell: ({ step }) => step };

export function RelatedJobsCard({ job, relation }: { job: ApiJob; relation: Relation }) {
  const [page, setPage] = useState(0);
  const range = { offset: page * ROWS_PER_PAGE, limit: ROWS_PER_PAGE };
  const { value } = usePoll<RelatedPage>(jobUrl(job, `/${relation}`, range));
  if (page === 0 && !value?.total) return null;
  const { total = 0, unfinished = 0, [relation]: jobs = [] } = value ?? {};
  const columns = relation === "children" ? [...RELATED_COLUMNS, STEP_COLUMN] : RELATED_COLUMNS;
  const summary = `${formatCount(total - unfinished)} of ${formatCount(total)} have ended`;
  return (
    <Card title={capitalized(relation)} tools={value && <span class="none">{summary}</span>}>
      <DataTable columns={columns} rows={jobs} keyOf={(each) => String(jobs.indexOf(each))} />
      <Pager
        page={page}
        hasNext={range.offset + ROWS_PER_PAGE < total}
        onTurn={(by) => setPage(page + by)}
      />
    </Card>
  );
}
