// These cards show a job's past. A card that has nothing to show is left out.

import type { Json } from "../../../base/json/to-json.js";
import type { AttemptInfo, LogLine } from "../../../model/job-history.js";
import { type ApiJob, jobUrl } from "../api.js";
import { Card, None } from "../components/basics.js";
import { type Column, DataTable } from "../components/table.js";
import { formatDateTime, formatMilliseconds, objectFieldsOf, summarizeThrown } from "../format.js";
import { usePoll } from "../poll.js";
import { TruncatedText } from "./payloads.js";

const ATTEMPT_COLUMNS: Column<AttemptInfo<Json>>[] = [
  { title: "Attempt", cell: ({ attempt }) => attempt },
  { title: "Started", cell: ({ startedAt }) => formatDateTime(startedAt) },
  {
    title: "Took",
    cell: ({ startedAt, finishedAt }) =>
      finishedAt === undefined ? "running" : formatMilliseconds(finishedAt - startedAt),
  },
  { title: "Worker", kind: "label", cell: ({ worker }) => <code>{worker}</code> },
  {
    title: "Error",
    kind: "text",
    cell: ({ error }) => (error === undefined ? <None /> : <AttemptError error={error} />),
  },
];

export function AttemptsCard({ job }: { job: ApiJob }) {
  const { value } = usePoll<{ attempts: AttemptInfo<Json>[] }>(jobUrl(job, "/attempts"));
  if (!value?.attempts.length) return null;
  const keyOf = ({ attempt, startedAt }: AttemptInfo) => `${attempt} ${startedAt}`;
  return (
    <Card title="Attempts">
      <DataTable columns={ATTEMPT_COLUMNS} rows={value.attempts} keyOf={keyOf} />
    </Card>
  );
}

function AttemptError({ error }: { error: Json }) {
  const { stack } = objectFieldsOf(error);
  if (typeof stack !== "string") return <>{summarizeThrown(error)}</>;
  return (
    <details>
      <summary>{summarizeThrown(error)}</summary>
      <TruncatedText text={stack} />
    </details>
  );
}

export function LogsCard({ job }: { job: ApiJob }) {
  const { value } = usePoll<{ logs: LogLine[] }>(jobUrl(job, "/logs"));
  if (!value?.logs.length) return null;
  return (
    <Card title="Logs">
      <ol class="log" tabIndex={0}>
        {value.logs.map(({ at, attempt, text }) => (
          <li>
            <span class="none" title={formatDateTime(at)}>
              {new Date(at).toLocaleTimeString([], { hourCycle: "h23" })} #{attempt}
            </span>
            <bdi>{text}</bdi>
          </li>
        ))}
      </ol>
    </Card>
  );
}
