/** What a {@link Link} reports to. */
export interface LinkListener {
  /** The listener may keep `bytes`. */
  received(bytes: Uint8Array): void;
  /** All that was sent has left this process. Not every link says so. */
  drained?(): void;
  /** Called once, last. */
  closed(error?: Error): void;
}

/** A stream of bytes both ways: TCP, TLS, a Unix socket, a WebSocket or a pair within a process. */
export interface Link {
  /** How many bytes were sent and have not yet left this process. */
  readonly unsent: number;
  /** Sets or replaces the listener. Must first be called in the turn that made the link. */
  listen(listener: LinkListener): void;
  /** May be called while the link is still connecting. The caller must not change `bytes` later. */
  send(bytes: Uint8Array): void;
  /** Closes once what was sent has gone, or after {@link LINK_CLOSE_TIMEOUT} if the other end holds that up. */
  close(): void;
  /** Closes now. */
  destroy(): void;
}

export const LINK_CLOSE_TIMEOUT = 1000;

/** What a client trusts and presents over TLS. These are options of Node's `tls.connect`. */
export interface ClientTlsOptions {
  ca?: string | Uint8Array | (string | Uint8Array)[] | undefined;
  cert?: string | Uint8Array | undefined;
  key?: string | Uint8Array | undefined;
  passphrase?: string | undefined;
  servername?: string | undefined;
  rejectUnauthorized?: boolean | undefined;
}
