// The child's side of a splitter.
import type { Socket } from "node:net";
import { deserialize } from "node:v8";
import { checkBoolean, checkFunction, checkObject } from "../../base/check.js";
import { deferred, ignore } from "../../base/async/deferred.js";
import { SlotyardError } from "../../base/errors.js";
import { type OptionNames, warnOfUnknown } from "../../model/options/unknown-options.js";
import { warn } from "../../base/warn.js";
import { socketFromDescriptor } from "../internals.js";
import { native } from "../poller.js";
import { EMPTY_BUFFER } from "../read/scans.js";
import { isClientError } from "./client-errors.js";
import { ChildChannel, type ChildFrame, ChildFrameType, encodeChildFrame } from "./channel.js";
import { CHANNEL_FD, IS_CHILD } from "./child-environment.js";
import { decodeMeta, splitMetas } from "./meta.js";

/** The information that a splitter gives each child when it starts. */
export interface ChildSetup<Data = unknown> {
  /** Which process this is, from 0. A restarted child has the index of the one that it replaces. */
  index: number;
  /** The number of child processes. */
  processes: number;
  /** The splitter's `data` option. */
  data: Data;
}

/** Options of {@link receiveSockets}. */
export interface ReceiveOptions {
  /** As for `net.createServer`: whether a socket stays writable after the client has ended. */
  allowHalfOpen?: boolean;
  /**
   * Called when the splitter closes, after the last socket has been delivered. The process exits
   * once the callback's result has settled and all received sockets have closed. If that takes
   * longer than `closeTimeout`, the process is killed.
   */
  onClose?: () => unknown;
}

/** Handles one received socket. `meta` is the value that `route` returned for the socket. */
export type SocketHandler<Meta = unknown> = (socket: Socket, meta: Meta) => unknown;

interface Consumer extends Required<ReceiveOptions> {
  readonly handler: SocketHandler;
}

const RECEIVE_OPTIONS: OptionNames<ReceiveOptions> = { allowHalfOpen: true, onClose: true };

/** The longest delay, in milliseconds, before a closed socket is reported to the parent. */
const CLOSE_REPORT_DELAY = 5;

/** Receives sockets from the parent, acknowledges them, and passes them to the user's handler. */
class SocketReceiver {
  readonly #setup = deferred<ChildSetup>();
  readonly #channel = new ChildChannel(CHANNEL_FD, {
    frame: (frame) => this.#onFrame(frame),
    drained: () => this.#processPendingFrames(),
    // The parent has exited, and the addon's `holdLifeline` thread is about to kill this process.
    ended: ignore,
  });
  #consumer: Consumer | undefined;
  /**
   * Frames that wait until this child's acknowledgements have reached the kernel. The child must
   * not touch a socket before then (see outbox.ts).
   */
  readonly #pendingFrames: ChildFrame[] = [];
  #openSockets = 0;
  #unreportedCloses = 0;
  readonly #closeReportTimer = setTimeout(() => {
    this.#sendWithCloseCount(EMPTY_BUFFER);
    this.#processPendingFrames();
  }, CLOSE_REPORT_DELAY).unref();
  #mayExit = false;

  constructor() {
    this.#channel.resume();
  }

  get setup(): Promise<ChildSetup> {
    return this.#setup.promise;
  }

  receive(consumer: Consumer): void {
    if (this.#consumer) {
      throw new SlotyardError("ERR_WRONG_STATE", "receiveSockets may be called only once");
    }
    this.#consumer = consumer;
    this.#channel.resume();
    this.#channel.send(encodeChildFrame(ChildFrameType.Ready));
  }

  #onFrame(frame: ChildFrame): void {
    if (frame.type === ChildFrameType.Setup) {
      // Pausing lets a child that never calls `receiveSockets` exit instead of hanging.
      if (!this.#consumer) this.#channel.pause();
      this.#setup.resolve(deserialize(frame.body) as ChildSetup);
      return;
    }
    if (frame.type === ChildFrameType.Sockets)
      this.#sendWithCloseCount(encodeChildFrame(ChildFrameType.Taken, frame.fds.length));
    this.#pendingFrames.push(frame);
    this.#processPendingFrames();
  }

  #processPendingFrames(): void {
    const consumer = this.#consumer;
    if (!consumer || !this.#channel.isDrained) return;
    for (const { type, fds, body } of this.#pendingFrames.splice(0)) {
      if (type === ChildFrameType.Close) void this.#close(consumer);
      const metas = splitMetas(body);
      fds.forEach((fd, i) => this.#deliver(consumer, fd, metas[i]));
    }
  }

  #deliver({ handler, allowHalfOpen }: Consumer, fd: number, meta: Buffer): void {
    this.#openSockets++;
    let socket: Socket;
    try {
      socket = socketFromDescriptor(fd, allowHalfOpen);
    } catch (error) {
      warn("a received socket could not be opened", error);
      native().close(fd);
      this.#onSocketClosed();
      return;
    }
    socket.on("error", ignore).on("finish", startReadingIfUnread).on("close", this.#onSocketClosed);
    try {
      const result = handler(socket, decodeMeta(meta));
      if (result instanceof Promise) result.catch((error: unknown) => handlerFailed(socket, error));
    } catch (error) {
      handlerFailed(socket, error);
    }
  }

  readonly #onSocketClosed = (): void => {
    this.#openSockets--;
    if (this.#unreportedCloses++ === 0) this.#closeReportTimer.refresh();
    if (this.#mayExit) setImmediate(() => this.#exitIfDone());
  };

  /**
   * Sends `frame`, preceded by a `Closed` frame if there are unreported closes. Under load, the
   * close count then needs no write of its own.
   */
  #sendWithCloseCount(frame: Buffer): void {
    const closes = this.#unreportedCloses;
    this.#unreportedCloses = 0;
    this.#channel.send(
      closes > 0 ? Buffer.concat([encodeChildFrame(ChildFrameType.Closed, closes), frame]) : frame,
    );
  }

  async #close({ onClose }: Consumer): Promise<void> {
    try {
      await onClose();
    } catch (error) {
      warn("onClose failed", error);
      process.exitCode = 1;
    }
    this.#mayExit = true;
    setImmediate(() => this.#exitIfDone());
  }

  #exitIfDone(): void {
    if (this.#mayExit && this.#openSockets === 0) process.exit();
  }
}

/**
 * Starts reading a socket that the handler ended without ever reading it. Otherwise the socket
 * would not notice that the client has ended too, and would never close.
 */
function startReadingIfUnread(this: Socket): void {
  if (this.readableFlowing === null) this.read(0);
}

function handlerFailed(socket: Socket, error: unknown): void {
  socket.destroy();
  if (!isClientError(error)) warn("the handler of receiveSockets failed", error);
}

let receiver: SocketReceiver | undefined;

function getReceiver(caller: string): SocketReceiver {
  native();
  if (!(IS_CHILD in globalThis)) {
    const message = `${caller} works only on the main thread of a process that a Splitter started`;
    throw new SlotyardError("ERR_WRONG_STATE", message);
  }
  return (receiver ??= new SocketReceiver());
}

/**
 * Returns this child's index, the number of processes, and the splitter's `data`. It works only in
 * a splitter's child.
 */
export async function receiveSetup<Data = unknown>(): Promise<ChildSetup<Data>> {
  return (await getReceiver("receiveSetup").setup) as ChildSetup<Data>;
}

/**
 * Tells the splitter that this child is ready, and calls `handler` with each socket. It works only
 * in a splitter's child. A socket reads nothing until it is consumed, so it can be used with exact
 * reads, `pipe`, TLS or `http.Server`. If the handler throws or rejects, that socket is destroyed
 * and the process keeps running.
 */
export function receiveSockets<Meta = unknown>(
  handler: SocketHandler<Meta>,
  options: ReceiveOptions = {},
): void {
  const { allowHalfOpen = false, onClose = ignore } = checkObject("options", options);
  warnOfUnknown("receiveSockets", options, RECEIVE_OPTIONS);
  const consumer = {
    handler: checkFunction("handler", handler) as SocketHandler,
    allowHalfOpen: checkBoolean("allowHalfOpen", allowHalfOpen),
    onClose: checkFunction("onClose", onClose),
  };
  getReceiver("receiveSockets").receive(consumer);
}
