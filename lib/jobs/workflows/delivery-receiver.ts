import { ignore } from "../../base/async/deferred.js";
import { hasCode } from "../../base/errors.js";
import { toFault } from "../../model/fault.js";
import { ADD_OPTIONS } from "../../model/options/job-options.js";
import { DEFAULT_PRIORITY } from "../../model/options/table.js";
import type {
  ChildSubmission,
  Delivery,
  DeliveryReceipt,
  LinkMessage,
  LinkReply,
  UnwatchMessage,
  WatchMessage,
} from "../../model/workflow/link-messages.js";
import { JOB_CANCELLED } from "../job/failure.js";
import { type KeptOptions, type ManagedJob, SubmittedJob } from "../job/job.js";
import { StateCode } from "../job/state-code.js";
import { parseRecordJson } from "../persistence/json-records.js";
import type { QueueState } from "../queue/queue-state.js";
import { RecentFailure } from "../results/recent-results.js";
import type { WorkflowContext } from "./context.js";
import { completedWith, failedWith, outcomeOf } from "./watcher-table.js";

/** The options of the latest child. Its siblings usually have the same, and then share the object. */
interface ChildOptions {
  readonly child: ChildSubmission;
  readonly priority: number;
  readonly options: KeptOptions;
}

interface ReceivingPartition extends WorkflowContext {
  readonly isStopped: boolean;
  hasQueue(name: string): boolean;
  queue(name: string): QueueState;
  peek(name: string): QueueState;
}

/** Applies the messages that other partitions, or this one itself, send to a partition. */
export class DeliveryReceiver {
  readonly #partition: ReceivingPartition;
  /** The latest delivery from each partition. The next waits for it, which keeps them in order. */
  readonly #latest = new Map<number, Promise<unknown>>();
  readonly #unanswered = new Set<() => void>();
  #lastOptions: ChildOptions | undefined;

  constructor(partition: ReceivingPartition) {
    this.#partition = partition;
  }

  /**
   * Resolves once the store has all that the messages have changed. If the partition closes first,
   * the receipt has no replies, and the sender delivers the messages again.
   */
  receive(delivery: Delivery): Promise<DeliveryReceipt> {
    const earlier = this.#latest.get(delivery.from) ?? Promise.resolve();
    const receiving = earlier.then(() => this.#receive(delivery));
    this.#latest.set(delivery.from, receiving.then(ignore, ignore));
    return new Promise((resolve, reject) => {
      const giveUp = () => resolve(this.#receiptFor(delivery.from));
      this.#unanswered.add(giveUp);
      void receiving.then(resolve, reject).finally(() => this.#unanswered.delete(giveUp));
    });
  }

  close(): void {
    for (const giveUp of this.#unanswered) giveUp();
  }

  #receiptFor(from: number): DeliveryReceipt {
    const { outbox } = this.#partition;
    return { stamp: outbox.nextStamp(), seen: outbox.seenStampOf(from) };
  }

  async #receive({ from, stamp, messages }: Delivery): Promise<DeliveryReceipt> {
    const { outbox, watchers, writes } = this.#partition;
    if (!outbox.acceptStamp(from, stamp)) return this.#receiptFor(from);
    // This is decided along with the stamp, since a child may end and be forgotten during a read.
    const isRepeat = messages.map(
      (each) => each.type === "watch" && watchers.targetOf(from, each.link)?.id === each.id,
    );
    const replies: (LinkReply | Promise<LinkReply>)[] = [];
    for (const [i, message] of messages.entries()) {
      for (let reading; (reading = this.#pageIn(messages, i));) await reading;
      if (this.#partition.isStopped) return this.#receiptFor(from);
      replies.push(this.#apply(from, message, isRepeat[i]));
    }
    const settled: LinkReply[] = [];
    for (const reply of replies) settled.push(reply instanceof Promise ? await reply : reply);
    await writes.sync();
    return { ...this.#receiptFor(from), replies: settled };
  }

  /** If the message at `index` needs a job to be read, reads those of the later messages with it. */
  #pageIn(messages: readonly LinkMessage[], index: number): Promise<unknown> | undefined {
    const message = messages[index];
    if (message.type === "outcome" || !this.#partition.hasQueue(message.queue)) return undefined;
    const { pager } = this.#partition.queue(message.queue);
    const reading = pager.pageInIds([message.id], "result");
    if (!reading) return undefined;
    const later = messages.slice(index + 1);
    const ids = later.flatMap((each) =>
      each.type !== "outcome" && each.queue === message.queue ? each.id : [],
    );
    return Promise.all([reading, pager.pageInIds([message.id, ...ids])]);
  }

  #apply(from: number, message: LinkMessage, isRepeat: boolean): LinkReply | Promise<LinkReply> {
    const { links, watchers } = this.#partition;
    if (message.type === "outcome") {
      links.receive(message.links, message.outcome);
      return "done";
    }
    if (message.type === "watch" && !isRepeat && !this.#watch(from, message))
      return message.child ? this.#addChild(from, message, message.child) : "missing";
    if (message.cancel && !this.#cancel(from, message)) return "later";
    if (message.type === "unwatch") watchers.unwatch(from, message.link);
    return "done";
  }

  /** Returns false if there is no such job. */
  #watch(from: number, { link, queue: name, id, child }: WatchMessage): boolean {
    const { watchers, serials } = this.#partition;
    if (!this.#partition.hasQueue(name)) return false;
    const queue = this.#partition.queue(name);
    const job = queue.view.jobIndex.get(id);
    const outcome = job && outcomeOf(job);
    if (job && (job.state !== StateCode.Removed || (outcome && !child))) {
      watchers.watch(from, link, { queue: name, id, serial: job.serial }, outcome);
      return true;
    }
    // A dependency with `removeOnComplete` may end just before its dependant is added.
    const recent = child ? undefined : queue.stored.recentOutcome(id);
    if (!recent) return false;
    const target = { queue: name, id, serial: serials.next() };
    const ended =
      recent instanceof RecentFailure ? failedWith(recent.failure) : completedWith(target, recent);
    watchers.watch(from, link, target, ended);
    return true;
  }

  /** Cancels the job that a link watches. Returns false if the job is still being added. */
  #cancel(from: number, { link, queue: name, id }: WatchMessage | UnwatchMessage): boolean {
    const queue = this.#partition.peek(name);
    const job = queue.view.jobIndex.get(id);
    if (!job || job.serial !== this.#partition.watchers.targetOf(from, link)?.serial) return true;
    if (job.state === StateCode.Pending) return false;
    queue.cancel(job, JOB_CANCELLED);
    return true;
  }

  /** Stores a child and its watcher in one write. */
  #addChild(
    from: number,
    message: WatchMessage,
    child: ChildSubmission,
  ): Promise<LinkReply> | LinkReply {
    const { link, id, cancel } = message;
    const { watchers } = this.#partition;
    let submission: SubmittedJob;
    try {
      const { priority, options } = this.#optionsOf(child);
      submission = new SubmittedJob(id, priority, options, child.data);
    } catch (error) {
      return toFault(error);
    }
    const queue: QueueState = this.#partition.queue(message.queue);
    return new Promise((resolve) => {
      queue.enqueuer.add([submission], {
        accepted(jobs: readonly ManagedJob[]) {
          for (const { serial } of jobs)
            watchers.watch(from, link, { queue: queue.name, id, serial });
        },
        revoked: () => watchers.unwatch(from, link),
        // When the message comes again, it finds the job, and watches or cancels it.
        stored: (_time, existing) => resolve(existing || cancel ? "later" : "done"),
        refuse(error) {
          const mayPass = hasCode(error, "ERR_FULL") || hasCode(error, "ERR_STORE");
          resolve(mayPass ? "later" : toFault(error));
        },
      });
    });
  }

  #optionsOf(child: ChildSubmission): ChildOptions {
    const { options: json, parent } = child;
    const last = this.#lastOptions?.child;
    if (
      last?.options === json &&
      last.parent.id === parent.id &&
      last.parent.queue === parent.queue
    )
      return this.#lastOptions as ChildOptions;
    const { priority = DEFAULT_PRIORITY, ...options } = ADD_OPTIONS.check(parseRecordJson(json));
    return (this.#lastOptions = {
      child,
      priority,
      options: { ...options, parent } as KeptOptions,
    });
  }
}
