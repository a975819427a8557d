import type { Client } from "../client/client.js";
import type { Link } from "../protocol/links/link.js";

/** The settings and services that the web layer needs from its manager process. */
export interface WebContext {
  readonly settings: {
    readonly listen: { host: string; port: number } | { path: string } | undefined;
    readonly token: string | undefined;
    readonly origins: readonly string[];
    readonly maxPayloadBytes: number;
    readonly helloTimeout: number;
  };
  /** The URL that the manager advertises, or "" if it has none. */
  readonly url: string;
  /** Returns a new client that can reach every process and manager. The caller must close it. */
  connect(): Client;
  /** Serves slotyard's own protocol on `link`, from the preamble on, and checks the token. */
  accept(link: Link): void;
  warn(message: string): void;
}
