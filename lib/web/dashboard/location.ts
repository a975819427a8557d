// The current view is kept in the URL's fragment, so that links, reloads and the back button work.

import { useEffect, useState } from "preact/hooks";
import { JOB_STATES, type JobState } from "../../model/job-states.js";
import { queryString } from "./api.js";

export const QUEUE_SECTIONS = ["jobs", "schedules", "groups", "lanes", "settings"] as const;
export type QueueSection = (typeof QUEUE_SECTIONS)[number];

/** What a list of jobs is narrowed to, besides a state. */
export interface JobFilters {
  name?: string | undefined;
  group?: string | undefined;
  error?: string | undefined;
  errorGroup?: string | undefined;
}

export interface PageLocation extends JobFilters {
  view?: "workers" | undefined;
  /** The id of a job to look for in every queue. */
  find?: string | undefined;
  queue?: string | undefined;
  section?: QueueSection | undefined;
  job?: string | undefined;
  state?: JobState | undefined;
  order?: "oldest" | "newest" | "next" | undefined;
  /** The cursors of the pages of jobs, from the second page up to the current page. */
  pages?: string[] | undefined;
}

export function filtersOf({ name, group, error, errorGroup }: JobFilters): JobFilters {
  return { name, group, error, errorGroup };
}

export function hasFilters(filters: JobFilters): boolean {
  return Object.values(filtersOf(filters)).some((value) => value !== undefined);
}

export function linkTo({ pages, ...rest }: PageLocation): string {
  return `#${queryString({ ...rest, pages: pages?.join("_") || undefined })}`;
}

export function usePageLocation(): PageLocation {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const onHashChange = () => setHash(location.hash);
    addEventListener("hashchange", onHashChange);
    onHashChange();
    return () => removeEventListener("hashchange", onHashChange);
  }, []);

  const params = new URLSearchParams(hash.slice(1));
  const oneOf = <T>(name: string, all: readonly T[]) =>
    all.find((each) => each === params.get(name));
  const text = (name: string) => params.get(name) || undefined;
  return {
    view: oneOf("view", ["workers"] as const),
    find: text("find"),
    queue: text("queue"),
    section: oneOf("section", QUEUE_SECTIONS),
    job: text("job"),
    state: oneOf("state", JOB_STATES),
    name: text("name"),
    group: text("group"),
    error: text("error"),
    errorGroup: text("errorGroup"),
    order: oneOf("order", ["oldest", "newest", "next"] as const),
    pages: text("pages")?.split("_"),
  };
}
