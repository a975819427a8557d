import type { ComponentChildren } from "preact";
import type { StepInfo } from "../../../client/workflow/step-info.js";
import { type ApiJob, hasApiCode, jobUrl } from "../api.js";
import { ErrorAlert, focusHeading } from "../components/actions.js";
import { Badge, Facts, Heading, Progress } from "../components/basics.js";
import { formatCount, formatDateTime, formatRelativeTime } from "../format.js";
import { JobActions, NotifyButton, PriorityButton } from "../jobs/job-actions.js";
import { WAITING_FOR } from "../jobs/job-columns.js";
import { AttemptsCard, LogsCard } from "../jobs/job-history.js";
import { RelatedJobsCard, StepsCard } from "../jobs/job-workflow.js";
import { ErrorCard, OptionsCard, PayloadCard } from "../jobs/payloads.js";
import { type PageLocation, linkTo } from "../location.js";
import { usePoll } from "../poll.js";
import { useCanChange } from "../read-only.js";

/** The view of one stored job. */
export function JobView({ queue, id }: { queue: string; id: string }) {
  const { value, error } = usePoll<ApiJob>(jobUrl({ queue, id }));
  const { steps = [] } =
    usePoll<{ steps: StepInfo[] }>(jobUrl({ queue, id }, "/steps")).value ?? {};
  const canChange = useCanChange();
  const isMissing = hasApiCode(error, "ERR_NOT_FOUND");
  const job = isMissing ? undefined : value;
  const list = linkTo({ queue, state: value?.state });
  const done = (action: string) => (action === "remove" ? location.replace(list) : focusHeading());
  const openSteps = steps.filter(({ state }) => state === "waiting");
  const awaited = openSteps.find(({ type }) => type === "waitFor")?.name;
  const hasChildren = steps.some(({ type }) => type === "child" || type === "children");
  return (
    <>
      <Heading
        title={id}
        breadcrumbs={[
          ["Queues", "#"],
          [queue, list],
        ]}
        badge={job && <Badge tone={job.state} />}
      >
        {job && canChange && (
          <div class="actions">
            {job.state !== "completed" && <NotifyButton job={job} name={awaited} />}
            {job.state !== "completed" && <PriorityButton job={job} />}
            <JobActions job={job} onDone={done} />
          </div>
        )}
      </Heading>
      {isMissing && <div class="card empty">There is no such job. It may have been removed.</div>}
      <ErrorAlert error={!isMissing && error} lead="The job could not be fetched" />
      {job && (
        <>
          <JobFacts job={job} openSteps={openSteps} />
          {job.error !== undefined && (
            <ErrorCard error={job.error} isFinal={job.state === "failed"} />
          )}
          <StepsCard job={job} steps={steps} />
          <RelatedJobsCard job={job} relation="dependencies" />
          {hasChildren && <RelatedJobsCard job={job} relation="children" />}
          <PayloadCard title="Data" job={job} field="data" />
          {job.state === "completed" && <PayloadCard title="Result" job={job} field="result" />}
          <OptionsCard job={job} />
          <AttemptsCard job={job} />
          <LogsCard job={job} />
        </>
      )}
    </>
  );
}

function JobFacts({ job, openSteps }: { job: ApiJob; openSteps: readonly StepInfo[] }) {
  const { queue, state, name, group, schedule, parent, waitingFor } = job;
  const when = (time: number | undefined) =>
    time === undefined ? undefined : (
      <>
        {formatDateTime(time)} <span class="none">{formatRelativeTime(time)}</span>
      </>
    );
  const link = (text: string | undefined, where: PageLocation) =>
    text === undefined ? undefined : <a href={linkTo({ queue, ...where })}>{text}</a>;
  const stepNames = openSteps.map((step) => step.name).join(", ");
  const facts: Record<string, ComponentChildren> = {
    "Waits for": waitingFor && WAITING_FOR[waitingFor] + (stepNames && `: ${stepNames}`),
    Name: link(name, { state, name }),
    Group: link(group, { state, group }),
    Schedule: link(schedule, { section: "schedules" }),
    Parent: link(parent?.id, { queue: parent?.queue, job: parent?.id }),
    Progress: <Progress value={state === "completed" ? 1 : job.progress} />,
    Priority: job.priority,
    Failures: formatCount(job.failures),
    Slot: when(job.scheduledAt),
    Added: when(job.createdAt),
    Due: when(job.dueAt),
    Finished: when(job.finishedAt),
    Worker: job.worker && <code>{job.worker}</code>,
  };
  return (
    <section class="card" aria-label="Summary">
      <Facts facts={facts} />
    </section>
  );
}
