import { useMemo, useState } from "preact/hooks";
import type { QueueInfo } from "../../model/queue-info.js";
import { hasApiCode, token } from "./api.js";
import { openChartHistory } from "./history-storage.js";
import type { ChartHistory } from "./history.js";
import { ActionErrorToast, ErrorAlert } from "./components/actions.js";
import { Badge } from "./components/basics.js";
import { type PageLocation, linkTo, usePageLocation } from "./location.js";
import { refresh, usePoll } from "./poll.js";
import { ReadOnlyContext } from "./read-only.js";
import { FindForm, FindView } from "./views/find.js";
import { JobView } from "./views/job.js";
import { Overview } from "./views/overview.js";
import { QueueView } from "./views/queue.js";
import { SignIn } from "./views/sign-in.js";
import { WorkersView } from "./views/workers.js";

/**
 * The root component. It draws the page's header, and polls the queue list that the views share.
 */
export function App() {
  const pageLocation = usePageLocation();
  const { value, error } = usePoll<{ queues: QueueInfo[]; readOnly?: boolean }>("api/queues");
  const [history] = useState(openChartHistory);
  useMemo(() => value && history.record(value.queues, Date.now() / 1000), [value, history]);

  if (hasApiCode(error, "ERR_AUTH")) return <SignIn authError={error} />;
  const isLive = value !== undefined && error === undefined;
  return (
    <>
      <header class="bar">
        <a class="brand" href="#">
          <img src="icon.svg" alt="" width="24" height="24" />
          <span>slotyard</span>
        </a>
        <nav aria-label="Sections">
          <a href="#" aria-current={pageLocation.view ? undefined : "page"}>
            Queues
          </a>
          <a
            href={linkTo({ view: "workers" })}
            aria-current={pageLocation.view ? "page" : undefined}
          >
            Workers
          </a>
        </nav>
        <FindForm />
        <span class={isLive ? "pulse completed" : "pulse failed"} role="status">
          {isLive ? "Live" : error ? "Offline" : "Connecting"}
        </span>
        {value?.readOnly && <Badge tone="delayed">read-only</Badge>}
        {token.get() !== null && <button onClick={signOut}>Sign out</button>}
      </header>
      <main>
        <ErrorAlert error={error} lead="Not up to date" />
        <ActionErrorToast />
        {value && (
          <ReadOnlyContext.Provider value={value.readOnly ?? false}>
            <View pageLocation={pageLocation} queues={value.queues} history={history} />
          </ReadOnlyContext.Provider>
        )}
      </main>
    </>
  );
}

function View({
  pageLocation,
  queues,
  history,
}: {
  pageLocation: PageLocation;
  queues: QueueInfo[];
  history: ChartHistory;
}) {
  const { view, find, queue, job } = pageLocation;
  if (view) return <WorkersView />;
  if (find !== undefined) return <FindView id={find} />;
  if (queue === undefined) return <Overview queues={queues} history={history} />;
  if (job !== undefined) return <JobView key={linkTo({ queue, job })} queue={queue} id={job} />;
  const info = queues.find(({ name }) => name === queue);
  return (
    <QueueView key={queue} name={queue} info={info} pageLocation={pageLocation} history={history} />
  );
}

function signOut(): void {
  token.forget();
  refresh();
}
