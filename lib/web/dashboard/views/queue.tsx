import type { QueueInfo } from "../../../model/queue-info.js";
import { queueUrl } from "../api.js";
import { ErrorAlert, PauseButton } from "../components/actions.js";
import { Heading, PauseBadge } from "../components/basics.js";
import { Charts } from "../components/charts.js";
import { capitalized } from "../format.js";
import type { ChartHistory } from "../history.js";
import { AddJobButton } from "../jobs/add-job.js";
import { ErrorGroups } from "../jobs/error-groups.js";
import { JobList } from "../jobs/job-list.js";
import { type PageLocation, QUEUE_SECTIONS, filtersOf, linkTo } from "../location.js";
import { usePoll } from "../poll.js";
import { GroupsSection } from "../queues/groups.js";
import { LanesSection } from "../queues/lanes.js";
import { SchedulesSection } from "../queues/schedules.js";
import { SettingsSection } from "../queues/settings.js";
import { useCanChange } from "../read-only.js";
import { WorkerList } from "./workers.js";

const INFO_SECTIONS = { groups: GroupsSection, lanes: LanesSection, settings: SettingsSection };

interface QueueViewProps {
  name: string;
  /** The queue's details. They are undefined if the queue has no jobs, workers or settings. */
  info: QueueInfo | undefined;
  pageLocation: PageLocation;
  history: ChartHistory;
}

/** The view of one queue, with a section each for its jobs, schedules, groups, lanes and settings. */
export function QueueView({ name, info, pageLocation, history }: QueueViewProps) {
  const { section = "jobs", state, errorGroup } = pageLocation;
  return (
    <>
      <Heading
        title={name}
        breadcrumbs={[["Queues", "#"]]}
        badge={info && <PauseBadge {...info} />}
      >
        {useCanChange() && (
          <div class="actions">
            <AddJobButton queue={name} />
            {info && <PauseButton target={info} urlOf={(rest) => queueUrl(name, rest)} />}
          </div>
        )}
      </Heading>
      <nav class="sections" aria-label="Parts of the queue">
        {QUEUE_SECTIONS.map((each) => (
          <a
            key={each}
            href={linkTo({ queue: name, section: each === "jobs" ? undefined : each })}
            aria-current={each === section ? "page" : undefined}
          >
            {capitalized(each)}
          </a>
        ))}
      </nav>
      {section === "jobs" ? (
        <>
          <Charts series={history.series(name)} />
          {state === "failed" && errorGroup === undefined && (
            <ErrorGroups queue={name} filters={filtersOf(pageLocation)} />
          )}
          <JobList queue={name} counts={info?.counts} pageLocation={pageLocation} />
          <WorkerList queue={name} />
        </>
      ) : section === "schedules" ? (
        <SchedulesSection queue={name} />
      ) : (
        <InfoSection name={name} section={section} />
      )}
    </>
  );
}

/** The queue is fetched by name, because one that is not listed has settings too. */
function InfoSection({ name, section }: { name: string; section: keyof typeof INFO_SECTIONS }) {
  const { value, error } = usePoll<QueueInfo>(queueUrl(name, ""));
  const Section = INFO_SECTIONS[section];
  return (
    <>
      <ErrorAlert error={error} lead="The queue could not be fetched" />
      {value && <Section queue={value} />}
    </>
  );
}
