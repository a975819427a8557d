import type { ComponentChildren } from "preact";
import { useMemo } from "preact/hooks";
import type { Json } from "../../../base/json/to-json.js";
import { type Job, hasStatus, jobUrl } from "../api.js";
import { count, fieldsOf, summaryOf } from "../format.js";
import { JobActions, Problem } from "../components/actions.js";
import { Badge, Card, Heading, Progress, When } from "../components/basics.js";
import { linkTo } from "../location.js";
import { usePoll } from "../poll.js";

/** A page slows to a crawl on megabytes of text. */
const MOST_CHARACTERS = 50_000;

/** One stored job. */
export function JobView({ queue, id }: { queue: string; id: string }) {
  const { value, error } = usePoll<Job>(jobUrl({ queue, id }));
  const isGone = hasStatus(error, 404);
  const job = isGone ? undefined : value;
  const list = linkTo({ queue, state: value?.state });
  const done = (action: string) => {
    if (action === "remove") location.replace(list);
    else document.querySelector("h1")?.focus();
  };
  return (
    <>
      <Heading
        title={id}
        trail={[
          ["Queues", "#"],
          [queue, list],
        ]}
        badge={job && <Badge tone={job.state} />}
      >
        {job && <JobActions job={job} onDone={done} />}
      </Heading>
      {isGone && <div class="card empty">There is no such job. It may have been removed.</div>}
      <Problem error={!isGone && error} lead="The job could not be fetched" />
      {job && (
        <>
          <Facts job={job} />
          {job.error !== undefined && <Thrown error={job.error} isFinal={job.state === "failed"} />}
          <Payload title="Data" job={job} field="data" />
          {job.state === "completed" && <Payload title="Result" job={job} field="result" />}
        </>
      )}
    </>
  );
}

function Facts({ job }: { job: Job }) {
  const when = (time: number | undefined) =>
    time === undefined ? undefined : <When time={time} />;
  const facts: Record<string, ComponentChildren> = {
    Progress: <Progress value={job.state === "completed" ? 1 : job.progress} />,
    Priority: job.priority,
    Failures: count(job.failures),
    Added: when(job.createdAt),
    Due: when(job.dueAt),
    Finished: when(job.finishedAt),
    Worker: job.worker && <code>{job.worker}</code>,
  };
  const known = Object.entries(facts).filter(([, value]) => value !== undefined);
  return (
    <dl class="card facts">
      {known.map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

function Thrown({ error, isFinal }: { error: Json; isFinal: boolean }) {
  const { stack, ...rest } = fieldsOf(error);
  const hasStack = typeof stack === "string";
  const hasMore = Object.keys(rest).some((key) => key !== "name" && key !== "message");
  return (
    <Card title={isFinal ? "Error" : "Latest error"}>
      <p class="thrown">{summaryOf(error)}</p>
      {hasStack && <Text text={stack} />}
      {(hasMore || !hasStack) && <Text text={JSON.stringify(hasStack ? rest : error, null, 2)} />}
    </Card>
  );
}

function Payload({ title, job, field }: { title: string; job: Job; field: "data" | "result" }) {
  const { value, error } = usePoll<Record<string, Json>>(jobUrl(job, `/${field}`), { once: true });
  const text = useMemo(() => value && JSON.stringify(value[field], null, 2), [value, field]);
  return (
    <Card title={title}>
      <Problem error={error} lead={`The ${field} could not be fetched`} />
      {text !== undefined && <Text text={text} />}
    </Card>
  );
}

function Text({ text }: { text: string }) {
  const left = text.length - MOST_CHARACTERS;
  return (
    <>
      <pre tabIndex={0}>{text.slice(0, MOST_CHARACTERS)}</pre>
      {left > 0 && (
        <p class="empty">{count(left)} more characters are not shown. The HTTP API has them all.</p>
      )}
    </>
  );
}
