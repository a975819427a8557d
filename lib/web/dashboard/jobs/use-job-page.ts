import { useRef, useState } from "preact/hooks";
import { type ApiJob, type QueryParams, fetchJson, hasApiCode, queueUrl } from "../api.js";
import { ROWS_PER_PAGE } from "../components/table.js";
import { type PollResult, usePoll } from "../poll.js";

const EXAMINED_PER_REQUEST = 20_000;

export interface JobPage {
  jobs: ApiJob[];
  next: number | string | null;
  examined: number;
}

/**
 * Polls one page of jobs. A filter that few jobs match takes many requests, and `partial` has what
 * they have found so far. A search of that length is not repeated by itself.
 */
export function useJobPage(
  queue: string,
  query: QueryParams,
  isPaused: () => boolean,
): PollResult<JobPage> & { partial: JobPage | undefined } {
  const url = queueUrl(queue, "/jobs", query);
  const [search, setSearch] = useState<{ url: string; page: JobPage } | undefined>(undefined);
  const longSearchUrl = useRef<string | undefined>(undefined);

  async function load(signal: AbortSignal): Promise<JobPage> {
    let page: JobPage = { jobs: [], next: null, examined: 0 };
    for (let { after } = query; ; after = page.next) {
      const limit = ROWS_PER_PAGE - page.jobs.length;
      const part = await fetchPart(queue, { ...query, after, limit }, signal);
      const [jobs, examined] = [[...page.jobs, ...part.jobs], page.examined + part.examined];
      page = { jobs, examined, next: part.next };
      if (page.next === null || jobs.length === ROWS_PER_PAGE) break;
      longSearchUrl.current = url;
      setSearch({ url, page });
    }
    setSearch(undefined);
    return page;
  }

  const result = usePoll(url, {
    load,
    isPaused: () => longSearchUrl.current === url || isPaused(),
  });
  return { ...result, partial: search?.url === url && !result.error ? search.page : undefined };
}

async function fetchPart(queue: string, query: QueryParams, signal: AbortSignal): Promise<JobPage> {
  const url = queueUrl(queue, "/jobs", {
    ...query,
    maxExamined: EXAMINED_PER_REQUEST,
    preview: true,
  });
  try {
    return await fetchJson<JobPage>("GET", url, { signal });
  } catch (error) {
    // A dashboard in an application may be newer than its manager.
    if (query.order !== "next" || !hasApiCode(error, "ERR_UNSUPPORTED")) throw error;
    return fetchPart(queue, { ...query, order: "oldest" }, signal);
  }
}
