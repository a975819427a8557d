// Node's HTTP server, made to work on sockets that it did not accept itself.

import { IncomingMessage, type ServerResponse, createServer } from "node:http";
import { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { ignore } from "../../base/async/deferred.js";
import { Refusal } from "./http-error.js";
import { type Reply, headersOf, lastWords } from "./reply.js";

/** A whole request, or a stalled response, may take this many times as long as the head. */
const PATIENCE = 12;
const LONGEST_TIMER = 2 ** 31 - 1;
/** Longer than the minute for which common proxies keep an idle connection. */
const KEEP_ALIVE = 75_000;
/** Three names of 1,024 characters fit, at nine bytes a character, beside a token. */
const MAX_HEAD_BYTES = 48 * 1024;
const MAX_PIPELINED = 1024;

/** Where requests go. */
export interface Handlers {
  /** Never rejects. `signal` aborts when the connection closes. */
  request(request: IncomingMessage, response: ServerResponse, signal: AbortSignal): Promise<Reply>;
  webSocket(request: IncomingMessage, socket: Duplex, head: Buffer): void;
}

interface Caller {
  readonly gone: AbortController;
  /** How many of its requests have not been answered. */
  pending: number;
}

/**
 * Node takes any `Upgrade` header to end HTTP on that connection. Java's client and `curl --http2`
 * offer h2c on ordinary requests, and must get ordinary answers.
 */
class Request extends IncomingMessage {
  declare private offersUpgrade: boolean;

  get upgrade(): boolean {
    const isWebSocket = this.offersUpgrade && this.headers.upgrade?.toLowerCase() === "websocket";
    // A refused handshake is answered with a body, which an answer to HEAD must not have.
    return isWebSocket && this.method !== "HEAD";
  }

  set upgrade(value: boolean) {
    this.offersUpgrade = value;
  }
}

/** Parses requests, keeps their deadlines and sends their replies. */
export class HttpServer {
  readonly #server;
  readonly #handlers: Handlers;
  readonly #patience: number;
  readonly #callers = new Map<Duplex, Caller>();
  #isClosed = false;

  constructor(headTimeout: number, handlers: Handlers) {
    this.#handlers = handlers;
    this.#patience = Math.min(PATIENCE * headTimeout, LONGEST_TIMER);
    const take = (request: IncomingMessage, response: ServerResponse) =>
      this.#take(request, response);
    this.#server = createServer({
      IncomingMessage: Request,
      headersTimeout: headTimeout,
      requestTimeout: this.#patience,
      connectionsCheckingInterval: Math.min(Math.ceil(headTimeout / 2), 1000),
      keepAliveTimeout: KEEP_ALIVE,
      maxHeaderSize: MAX_HEAD_BYTES,
    })
      .on("request", take)
      .on("checkContinue", take)
      .on("upgrade", (request, socket, head) => handlers.webSocket(request, socket, head))
      .on("clientError", (error, socket) => refuse(socket, explain(error)));
    // Node starts to enforce the two timeouts on this event, and on nothing else.
    this.#server.emit("listening");
  }

  /** Takes a paused socket, or any other stream. */
  handle(socket: Duplex): void {
    if (this.#isClosed || !socket.readable) return void socket.destroy();
    const gone = new AbortController();
    this.#callers.set(socket, { gone, pending: 0 });
    socket.once("close", () => {
      this.#callers.delete(socket);
      gone.abort(new Refusal("ERR_CLOSED", "the caller has disconnected"));
    });
    if (socket instanceof Socket) socket.setNoDelay();
    this.#server.emit("connection", socket);
    socket.resume();
  }

  /** Ends every connection, those that became WebSockets too. */
  close(): void {
    this.#isClosed = true;
    this.#server.close();
    for (const socket of this.#callers.keys()) socket.destroy();
  }

  #take(request: IncomingMessage, response: ServerResponse): void {
    const caller = this.#callers.get(request.socket);
    if (!caller || ++caller.pending > MAX_PIPELINED) return void request.socket.destroy();
    const socket = request.socket instanceof Socket ? request.socket : undefined;
    const answer = async () => {
      socket?.setTimeout(0);
      const reply = await this.#handlers.request(request, response, caller.gone.signal);
      caller.pending--;
      // With no listener, this destroys a socket whose reader has stopped.
      socket?.setTimeout(this.#patience);
      send(request, response, reply);
    };
    // A pipelined request waits for its turn, so that a connection holds one reply at a time.
    if (response.socket) void answer();
    else response.once("socket", () => void answer());
  }
}

function send(request: IncomingMessage, response: ServerResponse, reply: Reply): void {
  const { body } = reply;
  response.writeHead(reply.status, headersOf(reply));
  if (!Array.isArray(body)) return finish(request, response, body);
  // One chunk is written in each turn of the event loop, because TLS encrypts what it is given at once.
  const writeNext = (error?: Error | null): void => {
    if (error) return;
    const chunk = body.shift();
    if (chunk) response.write(chunk, (failure) => setImmediate(writeNext, failure));
    else finish(request, response, "");
  };
  // A caller may not read before it has sent all of a body that the route has ignored.
  request.resume();
  writeNext();
}

function finish(request: IncomingMessage, response: ServerResponse, rest: string | Uint8Array) {
  const awaitsLeave = request.headers.expect !== undefined && !request.readableDidRead;
  if (request.complete || awaitsLeave) return void response.end(rest);
  // To end may be to close, and a caller that is still uploading would then see a reset in place of
  // this reply. So the rest of its body is thrown away first, within the request's deadline.
  response.write(rest);
  request.once("end", () => response.end()).resume();
}

/** Answers on a socket that has no response object, and closes it. */
export function refuse(socket: Duplex, { reply }: Refusal): void {
  socket.on("error", ignore);
  if (socket.writable && socket.writableLength === 0)
    socket.end(lastWords(reply), () => socket.destroy());
  else socket.destroy();
}

function explain({ code, message }: NodeJS.ErrnoException): Refusal {
  switch (code) {
    case "ERR_HTTP_REQUEST_TIMEOUT":
      return new Refusal("ERR_REQUEST_TIMEOUT", "the request took too long to arrive");
    case "HPE_HEADER_OVERFLOW":
      return new Refusal("ERR_TOO_LARGE", `the URL and headers are over ${MAX_HEAD_BYTES} bytes`);
    default:
      return new Refusal("ERR_BAD_REQUEST", `the request is not valid HTTP: ${message}`);
  }
}
