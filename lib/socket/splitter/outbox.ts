// A sent descriptor cannot be recalled, so these rules keep a socket from reaching two children:
//
//   - The parent holds each socket until the child acknowledges it.
//   - The child acknowledges before it touches the socket.
//   - If the child exits, its unacknowledged sockets are thus untouched, and may be sent again.
//   - While the child is alive, an unacknowledged socket may be shut down, but never sent again.
import { type Timer, systemClock } from "../../base/clock.js";
import { descriptorOf } from "../internals.js";
import { MAX_FDS_PER_SEND } from "../native.js";
import { native } from "../poller.js";
import { type ChildChannel, ChildFrameType, encodeChildFrame } from "./channel.js";
import { type Handoff, HandoffList } from "./handoff.js";
import { joinMetas } from "./meta.js";

interface SentBatch {
  readonly sentAt: number;
  /** An entry becomes undefined when its socket is withdrawn. */
  readonly handoffs: (Handoff | undefined)[];
}

/**
 * A child that leaves a batch unacknowledged for this many milliseconds counts as stalled, and the
 * pool prefers other children.
 */
const STALL_THRESHOLD = 250;
/** The longest time, in milliseconds, that a batch waits for more sockets before it is sent. */
const MAX_BATCH_DELAY = 2;
/**
 * The delay, in milliseconds, before a batch that the kernel refused is sent again. A timer is
 * needed because most causes of a refusal clear without any event.
 */
const SEND_RETRY_DELAY = 10;

const scratchFds = new Int32Array(MAX_FDS_PER_SEND);

/**
 * Holds the sockets that are assigned to one child until the child acknowledges them, and sends
 * them in batches. The same outbox is used across that child's restarts.
 */
export class SocketOutbox {
  readonly #maxInFlight: number;
  readonly #routedCount: () => number;
  readonly #onEmpty: () => void;
  readonly #waiting = new HandoffList();
  readonly #sentBatches: SentBatch[] = [];
  #inFlight = 0;
  #channel: ChildChannel | undefined;
  #isScheduled = false;
  #retryTimer: Timer | undefined;

  /**
   * `routedCount` returns how many sockets have been routed so far, to any child. `onEmpty` is
   * called after each flush that leaves no socket waiting to be sent.
   */
  constructor(maxInFlight: number, routedCount: () => number, onEmpty: () => void) {
    this.#routedCount = routedCount;
    this.#maxInFlight = maxInFlight;
    this.#onEmpty = onEmpty;
  }

  get size(): number {
    return this.#waiting.size + this.#inFlight;
  }

  get isStalled(): boolean {
    return (
      this.#sentBatches.length > 0 &&
      systemClock.now() - this.#sentBatches[0].sentAt > STALL_THRESHOLD
    );
  }

  add(handoff: Handoff): void {
    this.#waiting.add(handoff);
    this.scheduleFlush();
  }

  /** Starts to send to a child that is ready. */
  connect(channel: ChildChannel): void {
    this.#channel = channel;
    this.scheduleFlush();
  }

  /** Schedules a flush, which sends as many waiting sockets as the child has room for. */
  scheduleFlush(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    setImmediate(this.#flushWhenIdle, systemClock.now(), -1);
  }

  /** Removes and returns the oldest sent batch. Call this when the child acknowledges a batch. */
  acknowledge(): readonly (Handoff | undefined)[] {
    const handoffs = this.#sentBatches.shift()?.handoffs ?? [];
    this.#inFlight -= handoffs.length;
    if (this.#waiting.size > 0) this.scheduleFlush();
    return handoffs;
  }

  /**
   * Removes a socket, and shuts it down if it has already been sent. Returns false if the socket is
   * not in this outbox.
   */
  withdraw(handoff: Handoff): boolean {
    if (this.#waiting.delete(handoff)) return true;
    for (const { handoffs } of this.#sentBatches) {
      const at = handoffs.indexOf(handoff);
      if (at < 0) continue;
      handoffs[at] = undefined;
      native().shutdown(descriptorOf(handoff.socket));
      handoff.socket.destroy();
      return true;
    }
    return false;
  }

  /**
   * Removes and returns every socket, oldest first. Call this only if the child has exited or has
   * not been sent any socket.
   */
  takeAll(): Handoff[] {
    const sent = this.#sentBatches.splice(0).flatMap(({ handoffs }) => handoffs);
    const waiting = this.#waiting.oldest();
    for (const handoff of waiting) this.#waiting.delete(handoff);
    this.#inFlight = 0;
    this.#channel = undefined;
    this.#retryTimer?.cancel();
    return [...sent.filter((handoff) => handoff !== undefined), ...waiting];
  }

  // libuv accepts one connection in each turn of the event loop, and a batch of one costs two
  // wake-ups and four system calls. The flush is therefore put off while each turn brings a new
  // socket, until the batch is full or `MAX_BATCH_DELAY` has passed.
  readonly #flushWhenIdle = (since: number, lastCount: number): void => {
    const count = this.#routedCount();
    const isGrowing = count !== lastCount && this.#waiting.size < MAX_FDS_PER_SEND;
    if (isGrowing && systemClock.now() - since < MAX_BATCH_DELAY)
      setImmediate(this.#flushWhenIdle, since, count);
    else this.#flush();
  };

  #flush(): void {
    this.#isScheduled = false;
    this.#retryTimer?.cancel();
    const channel = this.#channel;
    if (!channel) return;
    while (this.#waiting.size > 0) {
      const room = Math.min(MAX_FDS_PER_SEND, this.#maxInFlight - this.#inFlight);
      if (room === 0) return;
      const handoffs = this.#nextBatch(room);
      if (handoffs.length > 0 && !this.#send(channel, handoffs)) {
        this.#retryTimer = systemClock.after(SEND_RETRY_DELAY, () => this.scheduleFlush());
        return;
      }
    }
    this.#onEmpty();
  }

  #nextBatch(room: number): Handoff[] {
    return this.#waiting.oldest(room).filter((handoff) => {
      if (descriptorOf(handoff.socket) >= 0) return true;
      // The socket was destroyed while it waited.
      handoff.timer?.cancel();
      this.#waiting.delete(handoff);
      return false;
    });
  }

  #send(channel: ChildChannel, handoffs: Handoff[]): boolean {
    if (!channel.isDrained) return false;
    const body = joinMetas(handoffs.map(({ meta }) => meta));
    const fds = scratchFds.subarray(0, handoffs.length);
    handoffs.forEach(({ socket }, i) => (fds[i] = descriptorOf(socket)));
    if (!channel.trySend(encodeChildFrame(ChildFrameType.Sockets, handoffs.length, body), fds))
      return false;
    for (const handoff of handoffs) this.#waiting.delete(handoff);
    this.#sentBatches.push({ sentAt: systemClock.now(), handoffs });
    this.#inFlight += handoffs.length;
    return true;
  }
}
