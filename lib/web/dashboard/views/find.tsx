import { useEffect } from "preact/hooks";
import { type ApiJob, queryString } from "../api.js";
import { ErrorAlert } from "../components/actions.js";
import { Badge, Card, Heading, RelativeTime } from "../components/basics.js";
import { type Column, DataTable } from "../components/table.js";
import { linkTo } from "../location.js";
import { usePoll } from "../poll.js";

const FOUND_COLUMNS: Column<ApiJob>[] = [
  {
    title: "Queue",
    kind: "name",
    cell: ({ queue, id }) => <a href={linkTo({ queue, job: id })}>{queue}</a>,
  },
  { title: "State", cell: ({ state }) => <Badge tone={state} /> },
  { title: "Name", kind: "text", cell: ({ name }) => name },
  { title: "Added", cell: ({ createdAt }) => <RelativeTime time={createdAt} /> },
];

/** The field in the page's header that looks for a job by its id. */
export function FindForm() {
  const submit = (event: SubmitEvent) => {
    event.preventDefault();
    const form = event.currentTarget as HTMLFormElement;
    location.hash = linkTo({ find: new FormData(form).get("id") as string });
    form.reset();
  };
  return (
    <form role="search" onSubmit={submit}>
      <input
        name="id"
        type="search"
        aria-label="Find a job by id"
        placeholder="Find a job by id"
        required
      />
    </form>
  );
}

/** The jobs that have an id. If there is exactly one, its own page opens instead. */
export function FindView({ id }: { id: string }) {
  const url = `api/jobs?${queryString({ id })}`;
  const { value, error } = usePoll<{ jobs: ApiJob[] }>(url, { once: true });
  useEffect(() => {
    if (value?.jobs.length === 1) location.replace(linkTo({ queue: value.jobs[0].queue, job: id }));
    // An id that was copied from a log often comes with a space.
    else if (value?.jobs.length === 0 && id.trim() && id !== id.trim())
      location.replace(linkTo({ find: id.trim() }));
  }, [value]);
  return (
    <>
      <Heading title={`Find ${id}`} breadcrumbs={[["Queues", "#"]]} />
      <ErrorAlert error={error} lead="The job could not be looked for" />
      {value && value.jobs.length !== 1 && (
        <Card title="Jobs with this id">
          <DataTable columns={FOUND_COLUMNS} rows={value.jobs} keyOf={({ queue }) => queue}>
            No queue has a job with this id. A completed job is kept only for a while.
          </DataTable>
        </Card>
      )}
    </>
  );
}
