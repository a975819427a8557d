import type { Socket } from "node:net";
import { systemClock } from "../../base/clock.js";
import { deferred, ignore } from "../../base/async/deferred.js";
import { SlotyardError } from "../../base/errors.js";
import { SupervisedChild, type ChildExit, type ChildOwner } from "./child.js";
import type { Handoff } from "./handoff.js";
import type { SplitterSettings } from "./options.js";

export interface ChildPoolOwner {
  ready(index: number, pid: number): void;
  exited(index: number, exit: ChildExit): void;
  message(message: unknown, index: number): void;
  /** Called when no child will take `socket`. The owner must close the socket. */
  failed(error: SlotyardError, socket: Socket): void;
}

/** Owns a splitter's child processes, and chooses a child for each routed socket. */
export class ChildPool {
  readonly children: readonly SupervisedChild[];
  readonly #settings: SplitterSettings;
  readonly #owner: ChildPoolOwner;
  readonly #started = deferred();
  readonly #neverReady: Set<SupervisedChild>;
  #isClosing = false;
  #routedCount = 0;
  /** The index at which `#leastBusy` starts, so that equally busy children take turns. */
  #searchStart = 0;

  constructor(settings: SplitterSettings, owner: ChildPoolOwner) {
    this.#settings = settings;
    this.#owner = owner;
    const events: ChildOwner = {
      routedCount: () => this.#routedCount,
      ready: (child, pid) => this.#onReady(child, pid),
      exited: (child, exit, failure) => this.#onExit(child, exit, failure),
      message: (child, message) => owner.message(message, child.index),
      taken: ({ timer, socket }) => {
        timer?.cancel();
        socket.destroy();
      },
      refused: (child, handoff) => {
        (handoff.refusedBy ??= []).push(child.index);
        this.#assign(handoff);
      },
    };
    const length = settings.processes;
    this.children = Array.from(
      { length },
      (_, index) => new SupervisedChild(index, settings, events),
    );
    this.#neverReady = new Set(this.children);
    // A pool may be closed without having been started.
    this.#started.promise.catch(ignore);
  }

  /** Starts the children, and resolves when each has become ready. Call this only once. */
  start(): Promise<void> {
    for (const child of this.children) child.start();
    return this.#started.promise;
  }

  /** Takes ownership of a routed socket, and assigns it to a child. */
  add(handoff: Handoff): void {
    this.#routedCount++;
    const { handoffTimeout } = this.#settings;
    if (handoffTimeout !== Infinity) {
      handoff.timer = systemClock.after(handoffTimeout, () => this.#expire(handoff));
    }
    this.#assign(handoff);
  }

  /** Closes every child. A child that is ready is first sent the sockets that wait for it. */
  async close(): Promise<void> {
    this.#isClosing = true;
    this.#started.reject(splitterClosedError());
    const exits = this.children.map((child) => child.close());
    this.#reassignStrandedSockets();
    await Promise.all(exits);
  }

  #assign(handoff: Handoff): void {
    const { pinnedIndex, refusedBy } = handoff;
    const child =
      pinnedIndex === undefined ? this.#leastBusy(refusedBy) : this.children[pinnedIndex];
    const { maxInFlight, maxWaiting } = this.#settings;
    if (this.#isClosing && !child.isReady) {
      this.#fail(handoff, splitterClosedError());
    } else if (refusedBy?.includes(child.index)) {
      const message = `process ${child.index} is out of descriptors; raise its limit (ulimit -n)`;
      this.#fail(handoff, new SlotyardError("ERR_FULL", message));
    } else if (child.outbox.size >= maxInFlight + maxWaiting) {
      const message = `${child.outbox.size} sockets wait for process ${child.index}; see maxWaiting`;
      this.#fail(handoff, new SlotyardError("ERR_FULL", message));
    } else {
      handoff.childIndex = child.index;
      child.outbox.add(handoff);
    }
  }

  #leastBusy(refusedBy: readonly number[] | undefined): SupervisedChild {
    const { children } = this;
    let best = children[0];
    let bestRank = Infinity;
    for (let i = 0; i < children.length; i++) {
      const child = children[(this.#searchStart + i) % children.length];
      const rank = availabilityPenalty(child, refusedBy) * 2 ** 32 + child.load;
      if (rank < bestRank) [best, bestRank] = [child, rank];
    }
    this.#searchStart = best.index + 1;
    return best;
  }

  #reassignStrandedSockets(): void {
    const unavailable = this.children.filter((child) => child.isDownOrStarting);
    for (const handoff of unavailable.flatMap((child) => child.outbox.takeAll()))
      this.#assign(handoff);
  }

  #expire(handoff: Handoff): void {
    // Timers run before I/O, so an acknowledgement may have arrived unread. It is read first,
    // because a socket that the child has taken must not be shut down.
    this.children[handoff.childIndex].receivePendingFrames();
    if (!this.children[handoff.childIndex].outbox.withdraw(handoff)) return;
    const message =
      `process ${handoff.childIndex} did not take the socket within handoffTimeout, ` +
      `which is ${this.#settings.handoffTimeout} ms`;
    this.#fail(handoff, new SlotyardError("ERR_TIMEOUT", message));
  }

  #fail({ timer, socket }: Handoff, error: SlotyardError): void {
    timer?.cancel();
    this.#owner.failed(error, socket);
  }

  #onReady(child: SupervisedChild, pid: number): void {
    this.#neverReady.delete(child);
    if (this.#neverReady.size === 0) this.#started.resolve();
    this.#reassignStrandedSockets();
    this.#owner.ready(child.index, pid);
  }

  #onExit(child: SupervisedChild, exit: ChildExit, failure: Error | undefined): void {
    if (failure) this.#started.reject(failure);
    this.#reassignStrandedSockets();
    this.#owner.exited(child.index, exit);
  }
}

/** Returns 0 for a child that can take a socket now, and more for one that is less likely to. */
function availabilityPenalty(
  child: SupervisedChild,
  refusedBy: readonly number[] | undefined,
): number {
  if (refusedBy?.includes(child.index)) return 3;
  if (!child.isReady) return 2;
  return child.outbox.isStalled ? 1 : 0;
}

export function splitterClosedError(): SlotyardError {
  return new SlotyardError("ERR_CLOSED", "the splitter is closed");
}
