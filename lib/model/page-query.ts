import { checkInteger, checkObject, checkOneOf, outOfRange } from "../base/check.js";
import { JOB_STATES, type JobState } from "./job-states.js";
import { checkOptionalName } from "./names.js";
import type { OptionNames } from "./options/unknown-options.js";

/** Which stored jobs to list. */
export interface ListOptions {
  /** Lists only the jobs in this state. By default, jobs in every state are listed. */
  state?: JobState | undefined;
  /** Lists only the jobs that were added with this `name`. */
  name?: string | undefined;
  /** Lists only the jobs of this group. */
  group?: string | undefined;
  /**
   * "oldest", the default, and "newest" go by the time at which the jobs were added. "next" lists
   * the waiting jobs in the order in which they will start, and then the delayed jobs, soonest first.
   */
  order?: "oldest" | "newest" | "next" | undefined;
}

/** The place at which a page begins. It is a string with `order: "next"`, and otherwise a number. */
export type PageCursor = number | string;

/** Which page of stored jobs to fetch, in any order. */
export interface AnyPageOptions extends ListOptions {
  /** The `next` cursor of the previous page. */
  after?: PageCursor | undefined;
  /** The maximum number of jobs on the page, up to 1,000. Default 100. */
  limit?: number | undefined;
}

/** Which page of stored jobs to fetch, by the time at which they were added. */
export interface PageOptions extends AnyPageOptions {
  order?: "oldest" | "newest" | undefined;
  after?: number | undefined;
}

/** {@link AnyPageOptions} after validation, with the defaults filled in. */
export type PageQuery = Omit<ListOptions, "order"> & { limit: number } & (
    | { order: "oldest" | "newest"; after: number | undefined }
    | { order: "next"; after: string | undefined }
  );

export const LIST_OPTIONS: OptionNames<ListOptions> = {
  state: true,
  name: true,
  group: true,
  order: true,
};
export const PAGE_OPTIONS: OptionNames<PageOptions> = { ...LIST_OPTIONS, after: true, limit: true };

export const MAX_PAGE_LENGTH = 1000;

const STATES_BEFORE_START: readonly JobState[] = ["waiting", "delayed"];

export function checkPageOptions(value: unknown): PageQuery {
  const given = checkObject("options", value as AnyPageOptions);
  const { state, after, limit = 100 } = given;
  const order = checkOneOf("order", given.order ?? "oldest", ["oldest", "newest", "next"]);
  const query = {
    state: state === undefined ? undefined : checkOneOf("state", state, JOB_STATES),
    name: checkOptionalName("name", given.name),
    group: checkOptionalName("group", given.group),
    limit: checkInteger("limit", limit, 1, MAX_PAGE_LENGTH),
  };
  if (order !== "next") {
    return {
      ...query,
      order,
      after: after === undefined ? after : checkInteger("after", after, 0),
    };
  }
  if (state !== undefined && !STATES_BEFORE_START.includes(state))
    throw outOfRange("state", '"waiting" or "delayed" if the order is "next"', state);
  return { ...query, order, after: checkOptionalName("after", after) };
}

/** What a page says about the search that found its jobs, if the request had `maxExamined`. */
export interface ScanReport {
  /** For each job on the page, the cursor that follows it. It is empty if the order is "next". */
  cursors: number[];
  /** How many jobs the search passed, including those that did not match. */
  examined: number;
  /** How many stored jobs are in the state that was asked for, or in any state. */
  total: number;
  /** A cursor that follows every job that the queue has now, and comes before any later job. */
  end: number;
}

/** Selects a page of things that are sorted by name, or else the one thing that has `name`. */
export interface NameQuery {
  name?: string | undefined;
  after?: string | undefined;
  limit?: number | undefined;
}

export function checkNameQuery({ name, after, limit }: NameQuery): NameQuery {
  return {
    name: checkOptionalName("name", name),
    after: checkOptionalName("after", after),
    limit: limit === undefined ? limit : checkInteger("limit", limit, 1, MAX_PAGE_LENGTH),
  };
}

/** Yields the pages of something that is sorted by name. */
export async function* pagesByName<Item extends { name: string }>(
  fetchPage: (after: string | undefined) => Promise<Item[]>,
): AsyncGenerator<Item[]> {
  for (let page: Item[] = []; (page = await fetchPage(page.at(-1)?.name)).length > 0;) yield page;
}
