import type { JobState } from "../../../model/job-states.js";
import { capitalized } from "../format.js";
import { type JobFilters, hasFilters, linkTo } from "../location.js";

interface FilterProps {
  queue: string;
  state: JobState;
  filters: JobFilters;
}

/** The form that narrows a list of jobs. It applies when it is sent. */
export function JobFilterForm({ queue, state, filters }: FilterProps) {
  const { errorGroup } = filters;
  const hasErrors = state === "failed" || filters.error !== undefined;
  const names = ["name", "group", ...(hasErrors ? ["error" as const] : [])] as const;
  const submit = (event: SubmitEvent) => {
    event.preventDefault();
    const texts = new FormData(event.currentTarget as HTMLFormElement);
    const typed = names.map((name) => [name, texts.get(name) || undefined] as const);
    location.hash = linkTo({ queue, state, errorGroup, ...Object.fromEntries(typed) });
  };
  return (
    <form class="filters" aria-label="Filter jobs" onSubmit={submit}>
      {names.map((name) => (
        <input
          key={`${name} ${filters[name] ?? ""}`}
          name={name}
          aria-label={`Filter by ${name}`}
          placeholder={name === "error" ? "Error contains" : capitalized(name)}
          defaultValue={filters[name]}
        />
      ))}
      <button>Filter</button>
      {hasFilters(filters) && <a href={linkTo({ queue, state })}>Clear filters</a>}
      {errorGroup !== undefined && (
        <p>
          Only <code>{errorGroup}</code>
        </p>
      )}
    </form>
  );
}
