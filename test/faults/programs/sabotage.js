// Preloaded into a manager. It adds the defect that SABOTAGE names, to show that the audits notice.
import { DispatchCapacity } from "../../../dist/dispatch/limits/capacity.js";
import { RateLimiter } from "../../../dist/dispatch/limits/rate-limiter.js";
import { GroupState } from "../../../dist/dispatch/groups/group-state.js";
import { ScheduleRunner } from "../../../dist/jobs/schedules/schedule-runner.js";
import { JobWriter } from "../../../dist/jobs/persistence/job-writer.js";
import { LinkTable } from "../../../dist/jobs/workflows/link-table.js";
import { DeliveryReceiver } from "../../../dist/jobs/workflows/delivery-receiver.js";

const isUnlucky = () => Math.random() < 0.1;

/** Replaces a method with one that gets the original, bound to its object, before its arguments. */
function replace({ prototype }, name, method) {
  const original = prototype[name];
  prototype[name] = function (...args) {
    return method(original.bind(this), ...args);
  };
}

const SABOTAGES = {
  /** Some adds are acknowledged and never written, and neither are their outcomes. */
  "lost-jobs"() {
    const lost = new WeakSet();
    replace(JobWriter, "insert", (insert, jobs, ...rest) => {
      const isLost = isUnlucky() && !jobs[0]?.options.after && !jobs[0]?.options.parent;
      if (isLost) for (const job of jobs) lost.add(job);
      insert(isLost ? [] : jobs, ...rest);
    });
    replace(JobWriter, "save", (save, job) => lost.has(job) || save(job));
  },

  /** Some outcomes are reported and never written. */
  "unwritten-outcomes": () =>
    replace(JobWriter, "save", (save, job) => (job.runtime?.result && isUnlucky()) || save(job)),

  /** A queue's concurrency is one more than it should be. */
  "extra-slot": () =>
    replace(DispatchCapacity, "configure", (configure, settings) =>
      configure({ ...settings, concurrency: settings.concurrency && settings.concurrency + 1 }),
    ),

  /** Half of the starts do not count against a rate limit. */
  "uncounted-starts": () =>
    replace(RateLimiter, "countStart", (count) => Math.random() < 0.5 || count()),

  /** An ordered group goes by priority. */
  "unordered-groups": () =>
    replace(GroupState, "applyLimits", (apply, limits) => apply(limits) && false),

  /** A schedule's progress is stored only when the schedule is made. */
  "repeated-slots"() {
    const { save } = ScheduleRunner.prototype;
    ScheduleRunner.prototype.save = function () {
      if (this.schedule.progress.lastSerial === undefined) save.call(this);
    };
  },

  /** Some outcomes are acknowledged and then thrown away. */
  "lost-outcomes": () =>
    replace(LinkTable, "receive", (receive, ...args) => isUnlucky() || receive(...args)),

  /** Some dependants are told at once that a job has completed. */
  "early-outcomes": () =>
    replace(LinkTable, "store", function (store, link) {
      if (isUnlucky()) link.outcome = { status: "completed", value: Uint8Array.of(1, 0) };
      store(link);
    }),

  /** Some children are made twice. */
  "second-children": () =>
    replace(DeliveryReceiver, "receive", (receive, delivery) => {
      const twins = delivery.messages
        .filter(({ child }) => child && isUnlucky())
        .map((message) => ({ ...message, link: -message.link, id: `${message.id}-twin` }));
      return receive({ ...delivery, messages: [...delivery.messages, ...twins] });
    }),
};

SABOTAGES[process.env.SABOTAGE]();
