/** The callbacks that a {@link Link} calls. */
export interface LinkListener {
  /**
   * A link that a manager has accepted gives `bytes` away. A link that a peer has dialled reuses
   * them once this call returns.
   */
  received(bytes: Uint8Array): void;
  /** Called when all sent bytes have left this process. Not every kind of link calls this. */
  drained?(): void;
  /** Called once, when the link has closed. No other callback follows. */
  closed(error?: Error): void;
}

/** A two-way byte stream: TCP, TLS, a Unix socket, a WebSocket or an in-process pair. */
export interface Link {
  /** How many bytes were sent and have not yet left this process. */
  readonly unsent: number;
  /** Sets or replaces the listener. Set the first in the event loop turn that created the link. */
  listen(listener: LinkListener): void;
  /**
   * May be called while the link is still connecting. Returns true if the link no longer needs
   * `bytes`. Otherwise the caller must never change them.
   */
  send(bytes: Uint8Array): boolean;
  /**
   * Closes the link once the sent bytes have been written, or after {@link LINK_CLOSE_TIMEOUT} ms
   * if the other end delays that.
   */
  close(): void;
  /** Closes the link immediately. */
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
