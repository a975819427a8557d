// The current view is kept in the URL's fragment, so that links, reloads and the back button work.

import { useEffect, useState } from "preact/hooks";
import { JOB_STATES, type JobState } from "../../model/job-states.js";
import { queryString } from "./api.js";

export interface PageLocation {
  view?: "workers" | undefined;
  queue?: string | undefined;
  job?: string | undefined;
  state?: JobState | undefined;
  order?: "oldest" | "newest" | undefined;
  /** The cursors of the pages of jobs, from the second page up to the current page. */
  pages?: string[] | undefined;
}

export function linkTo({ pages, ...rest }: PageLocation): string {
  return `#${queryString({ ...rest, pages: pages?.join("-") || undefined })}`;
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
  return {
    view: oneOf("view", ["workers"] as const),
    queue: params.get("queue") || undefined,
    job: params.get("job") || undefined,
    state: oneOf("state", JOB_STATES),
    order: oneOf("order", ["oldest", "newest"] as const),
    pages: params.get("pages")?.split("-"),
  };
}
