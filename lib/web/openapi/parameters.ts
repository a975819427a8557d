import { MAX_PAGE_LENGTH } from "../../model/page-query.js";
import {
  BOOLEAN,
  COUNT,
  type Properties,
  TEXT,
  described,
  oneOfTexts,
  ref,
} from "./schema-builders.js";

/** The schema of each name that a path or a query can have. A filter in a body uses them too. */
export const PARAMETERS: Properties = {
  queue: described(TEXT, "The name of a queue."),
  id: described(TEXT, "The id of a job."),
  lane: described(TEXT, "The name of a lane."),
  group: described(TEXT, "The name of a group."),
  schedule: described(TEXT, "The name of a schedule."),
  state: described(ref("State"), "Selects the jobs in this state."),
  name: described(TEXT, "Selects the jobs that were added with this name."),
  error: described(TEXT, "Selects the jobs whose latest error contains this text, in any case."),
  errorGroup: described(TEXT, "Selects the jobs whose latest error is in this group."),
  order: described(
    oneOfTexts(["oldest", "newest", "next"]),
    'By the time of adding, or with "next" in the order in which the jobs will start.',
  ),
  after: described(TEXT, "The `next` of the previous response."),
  until: described(COUNT, "The `until` of an earlier response. Later jobs are left out."),
  maxExamined: described(
    { type: "integer", minimum: 1 },
    "The request ends once it has examined about this many jobs.",
  ),
  limit: described(
    { type: "integer", minimum: 1, maximum: MAX_PAGE_LENGTH, default: 100 },
    "The greatest number of items in the response.",
  ),
  offset: described(COUNT, "How many items to pass over."),
  preview: described(BOOLEAN, "Whether each job comes with the start of its data."),
  timeout: described({ type: "number", minimum: 0 }, "The longest wait, in milliseconds."),
};
