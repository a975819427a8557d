import { randomId } from "../../base/random.js";
import { checkName } from "../../model/names.js";
import { ADD_OPTIONS, checkStart } from "../../model/options/job-options.js";
import type { AddOptions } from "../../model/options/table.js";
import { checkDebounceHasKey } from "../../model/options/values.js";
import { type JobRef, refuseAfter } from "../../model/workflow/dependencies.js";
import type { EntryDraft, NewChild } from "../../model/workflow/journal.js";
import {
  BATCH_BYTES,
  BATCH_LENGTH,
  MAX_CHILDREN,
  tooManyError,
} from "../../model/workflow/limits.js";
import { type BatchOptions, optionsByItem } from "../queue/batch.js";
import { encodeValue } from "./values.js";

/** The options of a child. They are those of `add`, except for `after`, `afterFailure` and `signal`. */
export type ChildOptions = Omit<AddOptions, "after" | "afterFailure" | "signal">;

/** The children of one step, checked and encoded, so that none is made unless all can be. */
export class NewChildren<In> {
  readonly #jobs: JobRef[] = [];
  readonly #children: Required<NewChild>[] = [];

  constructor(queue: string, items: readonly In[], given: BatchOptions<In, ChildOptions>) {
    checkName("a queue's name", queue);
    // The manager would refuse these too, but only after all of them had been encoded.
    if (items.length > MAX_CHILDREN) throw tooManyError(MAX_CHILDREN, "children");
    const optionsOf = optionsByItem<In, AddOptions>(given, ADD_OPTIONS, ADD_OPTIONS.names);
    const idPrefix = randomId();
    let last: { given: AddOptions; id: string | undefined; options: AddOptions } | undefined;
    items.forEach((item, index) => {
      const own = optionsOf(item, index);
      if (last?.given !== own) {
        const { id, ...options } = checkChildOptions(own);
        last = { given: own, id, options };
      }
      this.#jobs.push({ queue, id: last.id ?? `${idPrefix}-${index.toString(36)}` });
      this.#children.push({ options: last.options, data: encodeValue("a child's data", item) });
    });
  }

  /** Returns the entry that declares as many children from `offset` on as fit in one request. */
  draftFrom(type: "child" | "children", name: string, offset: number): EntryDraft {
    const total = this.#jobs.length;
    const children: NewChild[] = [];
    let end = offset;
    for (
      let bytes = 0;
      end < total && children.length < BATCH_LENGTH && bytes < BATCH_BYTES;
      end++
    ) {
      const { options, data } = this.#children[end];
      const isRepeat = end > offset && options === this.#children[end - 1].options;
      children.push(isRepeat ? { data } : { options, data });
      bytes +=
        data.length + this.#jobs[end].id.length + (isRepeat ? 0 : JSON.stringify(options).length);
    }
    return { entry: { type, name, total, offset, jobs: this.#jobs.slice(offset, end) }, children };
  }
}

function checkChildOptions(given: AddOptions): AddOptions {
  const options = checkStart(ADD_OPTIONS.check(given));
  refuseAfter(options, "a child");
  checkDebounceHasKey(options);
  if (options.signal)
    throw new TypeError("a child cannot have a signal; cancel its parent instead");
  return options;
}
