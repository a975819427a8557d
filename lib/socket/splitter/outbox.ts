// A sent descriptor cannot be recalled, so these rules keep a socket from reaching two children:
//
//   - The parent holds each socket until the child acknowledges it.
//   - The child acknowledges before it touches the socket.
//   - So one that is unacknowledged when the child has exited is untouched, and may be sent again.
//   - One that is unacknowledged while the child lives can only be shut down.
import { type Timer, systemClock } from "../../base/clock.js";
import { descriptorOf } from "../internals.js";
import { MAX_BATCH } from "../native.js";
import { native } from "../poller.js";
import { type Channel, Kind, encodeFrame } from "./channel.js";
import type { Handoff } from "./handoff.js";
import { joinMetas } from "./meta.js";

interface Batch {
  readonly sentAt: number;
  /** An entry is emptied when its socket is withdrawn. */
  readonly handoffs: (Handoff | undefined)[];
}

/** A child that leaves a batch unacknowledged for this long is avoided, where there is a choice. */
const STALLED_AFTER = 250;
/** The longest that a batch stays open. */
const GATHER_FOR = 2;
/** The wait after the kernel refuses a batch. Most of its reasons end without an event. */
const RETRY_AFTER = 10;

const scratchFds = new Int32Array(MAX_BATCH);

/** The sockets on their way to one process. It outlasts that process's restarts. */
export class Outbox {
  readonly #maxInFlight: number;
  readonly #arrivals: () => number;
  readonly #onEmpty: () => void;
  readonly #waiting = new Set<Handoff>();
  readonly #batches: Batch[] = [];
  #inFlight = 0;
  #channel: Channel | undefined;
  #isScheduled = false;
  #retry: Timer | undefined;

  /** `arrivals` counts the sockets of all processes. `onEmpty` is called each time that all is sent. */
  constructor(maxInFlight: number, arrivals: () => number, onEmpty: () => void) {
    this.#arrivals = arrivals;
    this.#maxInFlight = maxInFlight;
    this.#onEmpty = onEmpty;
  }

  get size(): number {
    return this.#waiting.size + this.#inFlight;
  }

  get isStalled(): boolean {
    return this.#batches.length > 0 && systemClock.now() - this.#batches[0].sentAt > STALLED_AFTER;
  }

  add(handoff: Handoff): void {
    this.#waiting.add(handoff);
    this.schedule();
  }

  /** Starts to send to a child that is ready. */
  connect(channel: Channel): void {
    this.#channel = channel;
    this.schedule();
  }

  /** Sends what it can, soon. */
  schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    setImmediate(this.#gather, systemClock.now(), -1);
  }

  /** Removes the oldest batch, which the child has answered. */
  acknowledge(): readonly (Handoff | undefined)[] {
    const handoffs = this.#batches.shift()?.handoffs ?? [];
    this.#inFlight -= handoffs.length;
    if (this.#waiting.size > 0) this.schedule();
    return handoffs;
  }

  /** Gives up on a socket. Returns false if it is not here. */
  withdraw(handoff: Handoff): boolean {
    if (this.#waiting.delete(handoff)) return true;
    for (const { handoffs } of this.#batches) {
      const at = handoffs.indexOf(handoff);
      if (at < 0) continue;
      handoffs[at] = undefined;
      native().shutdown(descriptorOf(handoff.socket));
      handoff.socket.destroy();
      return true;
    }
    return false;
  }

  /** Removes and returns every socket, oldest first. The child must have exited, or have none. */
  recall(): Handoff[] {
    const sent = this.#batches.splice(0).flatMap(({ handoffs }) => handoffs);
    const all = [...sent.filter((handoff) => handoff !== undefined), ...this.#waiting];
    this.#waiting.clear();
    this.#inFlight = 0;
    this.#channel = undefined;
    this.#retry?.cancel();
    return all;
  }

  // libuv accepts one connection in each turn of the event loop, and a batch of one costs two
  // wake-ups and four system calls. So a batch stays open while each turn brings another socket.
  readonly #gather = (since: number, seen: number): void => {
    const arrived = this.#arrivals();
    const isGrowing = arrived !== seen && this.#waiting.size < MAX_BATCH;
    if (isGrowing && systemClock.now() - since < GATHER_FOR)
      setImmediate(this.#gather, since, arrived);
    else this.#flush();
  };

  #flush(): void {
    this.#isScheduled = false;
    this.#retry?.cancel();
    const channel = this.#channel;
    if (!channel) return;
    while (this.#waiting.size > 0) {
      const room = Math.min(MAX_BATCH, this.#maxInFlight - this.#inFlight);
      if (room === 0) return;
      const handoffs = this.#nextBatch(room);
      if (handoffs.length > 0 && !this.#send(channel, handoffs)) {
        this.#retry = systemClock.after(RETRY_AFTER, () => this.schedule());
        return;
      }
    }
    this.#onEmpty();
  }

  #nextBatch(room: number): Handoff[] {
    const handoffs = [];
    for (const handoff of this.#waiting) {
      if (descriptorOf(handoff.socket) < 0) {
        // Somebody destroyed it while it waited.
        handoff.timer?.cancel();
        this.#waiting.delete(handoff);
      } else if (handoffs.push(handoff) === room) break;
    }
    return handoffs;
  }

  #send(channel: Channel, handoffs: Handoff[]): boolean {
    if (!channel.isDrained) return false;
    const body = joinMetas(handoffs.map(({ meta }) => meta));
    const fds = scratchFds.subarray(0, handoffs.length);
    handoffs.forEach(({ socket }, i) => (fds[i] = descriptorOf(socket)));
    if (!channel.trySend(encodeFrame(Kind.Sockets, handoffs.length, body), fds)) return false;
    for (const handoff of handoffs) this.#waiting.delete(handoff);
    this.#batches.push({ sentAt: systemClock.now(), handoffs });
    this.#inFlight += handoffs.length;
    return true;
  }
}
