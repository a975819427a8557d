// The states of a splitter's child process, as the parent tracks them:
//
//   down ─start─▶ starting ─receiveSockets─▶ ready ─close(), all sent─▶ leaving
//    ▲               │                         │                           │
//    └───────────────┴──────── exit ───────────┴───────────────────────────┘
//
// A child that is "down" is started again after a delay, unless close() has been called.
import type { ChildProcess, Serializable } from "node:child_process";
import { type Timer, systemClock } from "../../base/clock.js";
import { type Deferred, deferred, ignore } from "../../base/async/deferred.js";
import { SlotyardError, messageOf } from "../../base/errors.js";
import { native } from "../poller.js";
import {
  ChildChannel,
  type ChildFrame,
  ChildFrameType,
  encodeChildFrame,
  socketPair,
} from "./channel.js";
import type { Handoff } from "./handoff.js";
import { launch } from "./launch.js";
import { serializeOrThrow } from "./meta.js";
import type { SplitterSettings } from "./options.js";
import { SocketOutbox } from "./outbox.js";

/** How a child ended. All three fields are null if the child could not be started. */
export interface ChildExit {
  pid: number | null;
  code: number | null;
  signal: NodeJS.Signals | null;
}

export interface ChildOwner {
  /** How many sockets have been routed so far, to any process. */
  routedCount(): number;
  ready(child: SupervisedChild, pid: number): void;
  /** Called when the child has exited. `failure` is set if it exited before it became ready. */
  exited(child: SupervisedChild, exit: ChildExit, failure: Error | undefined): void;
  message(child: SupervisedChild, message: unknown): void;
  taken(handoff: Handoff): void;
  refused(child: SupervisedChild, handoff: Handoff): void;
}

/** Starts, restarts and closes one of a splitter's child processes, and tracks its load. */
export class SupervisedChild {
  readonly index: number;
  readonly outbox: SocketOutbox;
  readonly #settings: SplitterSettings;
  readonly #owner: ChildOwner;
  #state: "down" | "starting" | "ready" | "leaving" = "down";
  #process: ChildProcess | undefined;
  #channel: ChildChannel | undefined;
  /** The timer for the restart delay, `startTimeout` or `closeTimeout`. Only one runs at a time. */
  #timer: Timer | undefined;
  #failure: Error | undefined;
  #readyAt = 0;
  #nextRestartDelay: number;
  #openSockets = 0;
  #closed: Deferred<void> | undefined;

  constructor(index: number, settings: SplitterSettings, owner: ChildOwner) {
    this.index = index;
    this.outbox = new SocketOutbox(
      settings.maxInFlight,
      () => owner.routedCount(),
      () => this.#sendCloseIfClosing(),
    );
    this.#settings = settings;
    this.#owner = owner;
    this.#nextRestartDelay = settings.restartDelay;
  }

  get pid(): number | undefined {
    return this.#process?.pid;
  }

  get isReady(): boolean {
    return this.#state === "ready";
  }

  /** Whether the child is down or starting. If so, no live process has the sockets in `outbox`. */
  get isDownOrStarting(): boolean {
    return this.#state === "down" || this.#state === "starting";
  }

  /** The number of sockets that the child has open, plus the number in its outbox. */
  get load(): number {
    return this.#openSockets + this.outbox.size;
  }

  start(): void {
    const { startTimeout } = this.#settings;
    this.#state = "starting";
    this.#setTimer(startTimeout, () => {
      const fault = `did not call receiveSockets within startTimeout, which is ${startTimeout} ms`;
      this.#failure = this.#error("ERR_TIMEOUT", fault);
      this.#kill();
    });
    try {
      this.#launch();
    } catch (error) {
      queueMicrotask(() => this.#onStartFailure(error));
    }
  }

  send(message: unknown): boolean {
    if (!this.#process?.connected) return false;
    // With a callback, sending to a child that has just died does not emit an "error" event.
    this.#process.send(message as Serializable, ignore);
    return true;
  }

  /** Handles the acknowledgements that have arrived, without waiting for the event loop. */
  receivePendingFrames(): void {
    this.#channel?.receiveAll();
  }

  /** Resolves when the process has exited. */
  close(): Promise<void> {
    this.#closed = deferred();
    this.#timer?.cancel();
    if (this.#state === "down") this.#closed.resolve();
    else if (this.#state === "starting") this.#kill();
    else {
      this.#setTimer(this.#settings.closeTimeout, () => this.#kill());
      this.outbox.scheduleFlush();
    }
    return this.#closed.promise;
  }

  #launch(): void {
    const { processes, data } = this.#settings;
    const setup = serializeOrThrow("data", { index: this.index, processes, data });
    const [ours, theirs] = socketPair();
    try {
      this.#channel = new ChildChannel(ours, {
        frame: (frame) => this.#onFrame(frame),
        drained: () => this.outbox.scheduleFlush(),
        // A child whose channel has closed is probably exiting already. If not, it is killed,
        // because it can never receive another socket.
        ended: () => this.#kill(),
      });
      this.#channel.resume();
      this.#channel.send(encodeChildFrame(ChildFrameType.Setup, 0, setup));
      const child = (this.#process = launch(this.#settings, theirs));
      child.on("message", (message) => this.#owner.message(this, message));
      child.on("error", child.pid === undefined ? (error) => this.#onStartFailure(error) : ignore);
      child.on("exit", (code, signal) => this.#onExit({ pid: child.pid ?? null, code, signal }));
    } finally {
      native().close(theirs);
    }
  }

  #onFrame({ type, count }: ChildFrame): void {
    if (type === ChildFrameType.Closed) {
      this.#openSockets -= count;
    } else if (type === ChildFrameType.Taken) {
      this.#openSockets += count;
      this.outbox.acknowledge().forEach((handoff, i) => {
        if (handoff && i < count) this.#owner.taken(handoff);
        else if (handoff) this.#owner.refused(this, handoff);
      });
    } else if (
      type === ChildFrameType.Ready &&
      this.#channel &&
      this.pid &&
      !this.#process?.killed
    ) {
      this.#state = "ready";
      this.#readyAt = systemClock.now();
      this.#timer?.cancel();
      this.outbox.connect(this.#channel);
      this.#owner.ready(this, this.pid);
    }
  }

  #sendCloseIfClosing(): void {
    if (!this.#closed || this.#state !== "ready") return;
    this.#state = "leaving";
    this.#channel?.send(encodeChildFrame(ChildFrameType.Close));
  }

  #onStartFailure(cause: unknown): void {
    this.#failure = this.#error("ERR_WORKER_LOST", `did not start: ${messageOf(cause)}`, cause);
    this.#onExit({ pid: null, code: null, signal: null });
  }

  #onExit(exit: ChildExit): void {
    // The child's last acknowledgements are read first. The child may have read from any socket
    // that it acknowledged, so such a socket must not be sent again.
    this.receivePendingFrames();
    const { restartDelay, maxRestartDelay } = this.#settings;
    let failure: Error | undefined;
    if (this.#state === "starting") {
      const how = exit.signal ?? `exit code ${String(exit.code)}`;
      const fault = `ended with ${how} before it called receiveSockets`;
      failure = this.#failure ?? this.#error("ERR_WORKER_LOST", fault);
    } else if (systemClock.now() - this.#readyAt >= maxRestartDelay) {
      this.#nextRestartDelay = restartDelay;
    }

    this.#timer?.cancel();
    this.#channel?.close();
    for (const stream of this.#process?.stdio ?? []) stream?.destroy();
    this.#channel = this.#process = this.#failure = undefined;
    this.#openSockets = 0;
    this.#state = "down";

    if (this.#closed) this.#closed.resolve();
    else {
      this.#setTimer(Math.min(this.#nextRestartDelay, maxRestartDelay), () => this.start());
      this.#nextRestartDelay = Math.max(1, this.#nextRestartDelay * 2);
    }
    this.#owner.exited(this, exit, failure);
  }

  #kill(): void {
    if (this.pid !== undefined) this.#process?.kill("SIGKILL");
  }

  #setTimer(ms: number, callback: () => void): void {
    this.#timer = ms === Infinity ? undefined : systemClock.after(ms, callback);
  }

  #error(code: SlotyardError["code"], fault: string, cause?: unknown): SlotyardError {
    const message = `process ${this.index} (${this.#settings.module}) ${fault}`;
    return new SlotyardError(code, message, { cause });
  }
}
