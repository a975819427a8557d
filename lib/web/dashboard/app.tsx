import { useMemo, useState } from "preact/hooks";
import type { QueueInfo } from "../../model/queue-info.js";
import { hasStatus, token } from "./api.js";
import { History } from "./history.js";
import { Failures, Problem } from "./components/actions.js";
import { type Place, linkTo, usePlace } from "./location.js";
import { refresh, usePoll } from "./poll.js";
import { JobView } from "./views/job.js";
import { Overview } from "./views/overview.js";
import { QueueView } from "./views/queue.js";
import { SignIn } from "./views/sign-in.js";
import { WorkersView } from "./views/workers.js";

/** The frame around every view, and the counts that they share. */
export function App() {
  const place = usePlace();
  const { value, error } = usePoll<{ queues: QueueInfo[] }>("api/queues");
  const [history] = useState(() => new History());
  useMemo(() => value && history.record(value.queues, Date.now() / 1000), [value, history]);

  if (hasStatus(error, 401)) return <SignIn refusal={error} />;
  const isLive = value !== undefined && error === undefined;
  return (
    <>
      <header class="bar">
        <a class="brand" href="#">
          <img src="icon.svg" alt="" width="24" height="24" />
          <span>slotyard</span>
        </a>
        <nav aria-label="Sections">
          <a href="#" aria-current={place.view ? undefined : "page"}>
            Queues
          </a>
          <a href={linkTo({ view: "workers" })} aria-current={place.view ? "page" : undefined}>
            Workers
          </a>
        </nav>
        <span class={isLive ? "pulse completed" : "pulse failed"} role="status">
          {isLive ? "Live" : error ? "Offline" : "Connecting"}
        </span>
        {token.get() !== null && <button onClick={signOut}>Sign out</button>}
      </header>
      <main>
        <Problem error={error} lead="Not up to date" />
        <Failures />
        {value && <View place={place} queues={value.queues} history={history} />}
      </main>
    </>
  );
}

function View({ place, queues, history }: { place: Place; queues: QueueInfo[]; history: History }) {
  const { view, queue, job } = place;
  if (view) return <WorkersView />;
  if (queue === undefined) return <Overview queues={queues} history={history} />;
  if (job !== undefined) return <JobView key={linkTo({ queue, job })} queue={queue} id={job} />;
  const info = queues.find(({ name }) => name === queue);
  return <QueueView key={queue} name={queue} info={info} place={place} history={history} />;
}

function signOut(): void {
  token.forget();
  refresh();
}
