export { type ErrorCode, SlotyardError } from "../base/errors.js";
export { type HttpHead, peekHttpHead } from "./headers/http.js";
export { type ProxyEndpoint, type ProxyHeader, readProxyHeader } from "./headers/proxy.js";
export { type ClientHello, peekClientHello, peekServerName } from "./headers/tls.js";
export {
  type BoundedReadOptions,
  type ReadOptions,
  peek,
  readExact,
  readUntil,
} from "./read/reads.js";
export type { ReadSource } from "./read/waiting.js";
export type { ChildExit } from "./splitter/child.js";
export type {
  ListenOptions,
  Route,
  RouteContext,
  Router,
  SplitterOptions,
} from "./splitter/options.js";
export {
  type ChildSetup,
  type ReceiveOptions,
  type SocketHandler,
  receiveSetup,
  receiveSockets,
} from "./splitter/receiver.js";
export { Splitter, type SplitterEvents } from "./splitter/splitter.js";
