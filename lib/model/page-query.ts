import { checkInteger, checkObject, checkOneOf } from "../base/check.js";
import { JOB_STATES, type JobState } from "./job-states.js";
import type { OptionNames } from "./options/unknown-options.js";

/** Which stored jobs to list. */
export interface ListOptions {
  /** Lists only the jobs in this state. By default, jobs in every state are listed. */
  state?: JobState | undefined;
  /** Which jobs come first, by the time at which they were added. Default "oldest". */
  order?: "oldest" | "newest" | undefined;
}

/** Which page of stored jobs to fetch. */
export interface PageOptions extends ListOptions {
  /** The `next` cursor of the previous page. */
  after?: number | undefined;
  /** The maximum number of jobs on the page, up to 1,000. Default 100. */
  limit?: number | undefined;
}

/** {@link PageOptions} with the defaults filled in. */
export interface PageQuery extends PageOptions {
  order: "oldest" | "newest";
  limit: number;
}

export const LIST_OPTIONS: OptionNames<ListOptions> = { state: true, order: true };
export const PAGE_OPTIONS: OptionNames<PageOptions> = { ...LIST_OPTIONS, after: true, limit: true };

export function checkPageOptions(value: unknown): PageQuery {
  const given = checkObject("options", value as PageOptions);
  const { state, order = "oldest", after, limit = 100 } = given;
  return {
    state: state === undefined ? undefined : checkOneOf("state", state, JOB_STATES),
    order: checkOneOf("order", order, ["oldest", "newest"]),
    after: after === undefined ? undefined : checkInteger("after", after, 0),
    limit: checkInteger("limit", limit, 1, 1000),
  };
}
