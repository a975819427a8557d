import type { Timer } from "../../base/clock.js";
import { messageOf } from "../../base/errors.js";
import { BATCH_BYTES, BATCH_LENGTH } from "../../model/workflow/limits.js";
import type { Delivery, LinkMessage, LinkReply } from "../../model/workflow/link-messages.js";
import type { PartitionContext } from "../context.js";
import { SerialGenerator } from "../job/serial-generator.js";

const RETRY_DELAY = 250;

/** A message that is owed to another partition. */
export interface OwedMessage {
  readonly message: LinkMessage;
  /** Returns false once the message no longer needs to be sent. */
  isCurrent(): boolean;
  answered(reply: Exclude<LinkReply, "later">): void;
}

/** The messages for one partition. One delivery to it is under way at a time. */
interface Route {
  /** The messages from `head` on are yet to be answered. */
  owed: OwedMessage[];
  head: number;
  isSending: boolean;
  isFailing: boolean;
}

/**
 * Delivers a partition's messages at least once. It stores nothing: a message follows from a record,
 * and is owed again when that record is loaded.
 *
 * A delivery that was held up on a slow connection must not make a child a second time, long after
 * the first has ended. Every delivery and every receipt therefore has a stamp, and a partition
 * refuses a delivery that is older than something which it has already had from the same sender.
 */
export class Outbox {
  readonly #context: PartitionContext;
  readonly #stamps = new SerialGenerator();
  readonly #seenStamps = new Map<number, number>();
  readonly #routes = new Map<number, Route>();
  readonly #timers = new Set<Timer>();
  #isClosed = false;

  constructor(context: PartitionContext) {
    this.#context = context;
  }

  nextStamp(): number {
    return this.#stamps.next();
  }

  seenStampOf(partition: number): number {
    return this.#seenStamps.get(partition) ?? 0;
  }

  /** Returns false if `stamp` is no higher than one that `partition` has sent before. */
  acceptStamp(partition: number, stamp: number): boolean {
    if (stamp <= this.seenStampOf(partition)) return false;
    this.#seenStamps.set(partition, stamp);
    return true;
  }

  /** Sends a message once the store has every change so far. */
  sendWhenStored(to: number, owed: OwedMessage): void {
    this.#context.writes.afterSync(() => this.send(to, owed));
  }

  send(to: number, owed: OwedMessage): void {
    let route = this.#routes.get(to);
    if (!route)
      this.#routes.set(to, (route = { owed: [], head: 0, isSending: false, isFailing: false }));
    route.owed.push(owed);
    if (!route.isSending) void this.#drain(to, route);
  }

  /** Calls `action` after `ms`, unless the partition is closed first. */
  after(ms: number, action: () => void): Timer {
    const timer = this.#context.policy.clock.after(ms, () => {
      this.#timers.delete(timer);
      action();
    });
    const cancel = () => {
      timer.cancel();
      this.#timers.delete(timer);
    };
    this.#timers.add(timer);
    if (this.#isClosed) cancel();
    return { cancel };
  }

  retryLater(action: () => void): void {
    this.after(RETRY_DELAY, action);
  }

  close(): void {
    this.#isClosed = true;
    for (const timer of this.#timers) timer.cancel();
  }

  async #drain(to: number, route: Route): Promise<void> {
    route.isSending = true;
    // The messages that become owed in this turn share the first delivery.
    await Promise.resolve();
    while (route.head < route.owed.length && !this.#isClosed) {
      try {
        await this.#deliverNext(to, route);
        route.isFailing = false;
      } catch (error) {
        this.#reportFailure(to, route, error);
        await new Promise<void>((resolve) => this.retryLater(resolve));
      }
    }
    this.#routes.delete(to);
  }

  async #deliverNext(to: number, route: Route): Promise<void> {
    const { policy, index: from } = this.#context;
    let batch: OwedMessage[] = [];
    let end = route.head;
    const build = (): Delivery => {
      // A partition that may have another owner must not speak for it.
      const mayAct = !this.#isClosed && policy.isOwned();
      [batch, end] = mayAct ? takeBatch(route) : [[], route.head];
      return {
        from,
        stamp: mayAct ? this.nextStamp() : 0,
        messages: batch.map(({ message }) => message),
      };
    };
    const { stamp, seen, replies } = await policy.deliver(to, build);
    if (this.#isClosed) return;
    this.acceptStamp(to, stamp);
    this.#stamps.advancePast(seen);
    if (end === route.head) return new Promise((resolve) => this.retryLater(resolve));
    if (!replies) return;
    dropBefore(route, end);
    const refused = batch.filter((owed, i) => {
      const reply = replies[i];
      if (reply !== "later" && owed.isCurrent()) owed.answered(reply);
      return reply === "later";
    });
    if (refused.length > 0) this.retryLater(() => refused.forEach((owed) => this.send(to, owed)));
  }

  #reportFailure(to: number, route: Route, error: unknown): void {
    if (route.isFailing || this.#isClosed) return;
    route.isFailing = true;
    const { index, warn } = this.#context;
    warn(`jobs of partitions ${index} and ${to} must wait for each other: ${messageOf(error)}`);
  }
}

/** Returns the current messages that fit in one delivery, and the index after the last. */
function takeBatch({ owed, head }: Route): [batch: OwedMessage[], end: number] {
  const batch: OwedMessage[] = [];
  let end = head;
  for (
    let bytes = 0;
    end < owed.length && batch.length < BATCH_LENGTH && bytes < BATCH_BYTES;
    end++
  ) {
    if (!owed[end].isCurrent()) continue;
    batch.push(owed[end]);
    bytes += sizeOf(owed[end].message);
  }
  return [batch, end];
}

function dropBefore(route: Route, end: number): void {
  route.head = end;
  if (2 * end < route.owed.length) return;
  route.owed = route.owed.slice(end);
  route.head = 0;
}

function sizeOf(message: LinkMessage): number {
  if (message.type === "outcome")
    return 9 * message.links.length + (message.outcome.value?.length ?? 0);
  const child = message.type === "watch" ? message.child : undefined;
  const names = message.queue.length + message.id.length;
  if (!child) return names;
  return (
    names +
    child.parent.queue.length +
    child.parent.id.length +
    child.options.length +
    child.data.length
  );
}
