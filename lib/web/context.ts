import type { Client } from "../client/client.js";
import type { Link } from "../protocol/links/link.js";

/** What the web side needs of the manager process that it is in. */
export interface WebContext {
  readonly settings: {
    readonly listen: { host: string; port: number } | { path: string } | undefined;
    readonly token: string | undefined;
    readonly origins: readonly string[];
    readonly maxPayloadBytes: number;
    readonly helloTimeout: number;
  };
  /** The URL that the manager advertises; empty if it has none. */
  readonly url: string;
  /** A new client that reaches every process and every manager. The caller closes it. */
  connect(): Client;
  /** Takes a link that speaks our own protocol, from the preamble on. It checks the token. */
  accept(link: Link): void;
  warn(message: string): void;
}
