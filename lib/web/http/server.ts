// Node's HTTP server, made to work on sockets that it did not accept itself.

import { IncomingMessage, type ServerResponse, createServer } from "node:http";
import { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { ignore } from "../../base/async/deferred.js";
import { HttpError } from "./http-error.js";
import { type Reply, headersOf, serializeClosingReply } from "./reply.js";

/** A whole request, or a stalled response, may take this many times as long as the head. */
const REQUEST_TIMEOUT_FACTOR = 12;
const MAX_REQUEST_TIMEOUT = 2 ** 31 - 1;
/** Longer than the minute for which common proxies keep an idle connection. */
const KEEP_ALIVE_TIMEOUT = 75_000;
/** Three names of 1,024 characters fit, at nine bytes a character, beside a token. */
const MAX_HEAD_BYTES = 48 * 1024;
const MAX_PIPELINED = 1024;

/** Where requests go. */
export interface HttpHandlers {
  /** Never rejects. `signal` aborts when the connection closes. */
  request(request: IncomingMessage, response: ServerResponse, signal: AbortSignal): Promise<Reply>;
  webSocket(request: IncomingMessage, socket: Duplex, head: Buffer): void;
}

interface HttpConnection {
  readonly abortOnClose: AbortController;
  /** How many of its requests have not been answered. */
  pendingRequests: number;
}

/**
 * Node takes any `Upgrade` header to end HTTP on that connection. Java's client and `curl --http2`
 * offer h2c on ordinary requests, and must get ordinary answers.
 */
class WebSocketAwareRequest extends IncomingMessage {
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
  readonly #handlers: HttpHandlers;
  readonly #requestTimeout: number;
  readonly #connections = new Map<Duplex, HttpConnection>();
  #isClosed = false;

  constructor(headTimeout: number, handlers: HttpHandlers) {
    this.#handlers = handlers;
    this.#requestTimeout = Math.min(REQUEST_TIMEOUT_FACTOR * headTimeout, MAX_REQUEST_TIMEOUT);
    const onRequest = (request: IncomingMessage, response: ServerResponse) =>
      this.#onRequest(request, response);
    this.#server = createServer({
      IncomingMessage: WebSocketAwareRequest,
      headersTimeout: headTimeout,
      requestTimeout: this.#requestTimeout,
      connectionsCheckingInterval: Math.min(Math.ceil(headTimeout / 2), 1000),
      keepAliveTimeout: KEEP_ALIVE_TIMEOUT,
      maxHeaderSize: MAX_HEAD_BYTES,
    })
      .on("request", onRequest)
      .on("checkContinue", onRequest)
      .on("upgrade", (request, socket, head) => handlers.webSocket(request, socket, head))
      .on("clientError", (error, socket) => closeWithError(socket, fromClientError(error)));
    // Node starts to enforce the two timeouts on this event, and on nothing else.
    this.#server.emit("listening");
  }

  /** Takes a paused socket, or any other stream. */
  handle(socket: Duplex): void {
    if (this.#isClosed || !socket.readable) return void socket.destroy();
    const abortOnClose = new AbortController();
    this.#connections.set(socket, { abortOnClose, pendingRequests: 0 });
    socket.once("close", () => {
      this.#connections.delete(socket);
      abortOnClose.abort(new HttpError("ERR_CLOSED", "the caller has disconnected"));
    });
    if (socket instanceof Socket) socket.setNoDelay();
    this.#server.emit("connection", socket);
    socket.resume();
  }

  /** Ends every connection, those that became WebSockets too. */
  close(): void {
    this.#isClosed = true;
    this.#server.close();
    for (const socket of this.#connections.keys()) socket.destroy();
  }

  #onRequest(request: IncomingMessage, response: ServerResponse): void {
    const connection = this.#connections.get(request.socket);
    if (!connection || ++connection.pendingRequests > MAX_PIPELINED)
      return void request.socket.destroy();
    const socket = request.socket instanceof Socket ? request.socket : undefined;
    const answer = async () => {
      socket?.setTimeout(0);
      const reply = await this.#handlers.request(request, response, connection.abortOnClose.signal);
      connection.pendingRequests--;
      // With no listener, this destroys a socket whose reader has stopped.
      socket?.setTimeout(this.#requestTimeout);
      sendReply(request, response, reply);
    };
    // A pipelined request waits for its turn, so that a connection holds one reply at a time.
    if (response.socket) void answer();
    else response.once("socket", () => void answer());
  }
}

function sendReply(request: IncomingMessage, response: ServerResponse, reply: Reply): void {
  const { body } = reply;
  response.writeHead(reply.status, headersOf(reply));
  if (!Array.isArray(body)) return endResponse(request, response, body);
  // One chunk is written in each turn of the event loop, because TLS encrypts what it is given at once.
  const writeNext = (error?: Error | null): void => {
    if (error) return;
    const chunk = body.shift();
    if (chunk) response.write(chunk, (failure) => setImmediate(writeNext, failure));
    else endResponse(request, response, "");
  };
  // A caller may not read before it has sent all of a body that the route has ignored.
  request.resume();
  writeNext();
}

function endResponse(
  request: IncomingMessage,
  response: ServerResponse,
  rest: string | Uint8Array,
) {
  const awaitsContinue = request.headers.expect !== undefined && !request.readableDidRead;
  if (request.complete || awaitsContinue) return void response.end(rest);
  // To end may be to close, and a caller that is still uploading would then see a reset in place of
  // this reply. So the rest of its body is thrown away first, within the request's deadline.
  response.write(rest);
  request.once("end", () => response.end()).resume();
}

/** Answers on a socket that has no response object, and closes it. */
export function closeWithError(socket: Duplex, { reply }: HttpError): void {
  socket.on("error", ignore);
  if (socket.writable && socket.writableLength === 0)
    socket.end(serializeClosingReply(reply), () => socket.destroy());
  else socket.destroy();
}

function fromClientError({ code, message }: NodeJS.ErrnoException): HttpError {
  switch (code) {
    case "ERR_HTTP_REQUEST_TIMEOUT":
      return new HttpError("ERR_REQUEST_TIMEOUT", "the request took too long to arrive");
    case "HPE_HEADER_OVERFLOW":
      return new HttpError("ERR_TOO_LARGE", `the URL and headers are over ${MAX_HEAD_BYTES} bytes`);
    default:
      return new HttpError("ERR_BAD_REQUEST", `the request is not valid HTTP: ${message}`);
  }
}
