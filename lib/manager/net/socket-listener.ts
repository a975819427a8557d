import { once } from "node:events";
import { lstat, unlink } from "node:fs/promises";
import { type AddressInfo, type Server, type Socket, connect, createServer } from "node:net";
import { ignore } from "../../base/async/deferred.js";
import type { ListenAddress } from "../options.js";

// The kernel caps this. A thousand workers may all come back in the same moment.
const LISTEN_BACKLOG = 4096;

/** A listening socket whose connections come unread, so that they can be handed over. */
export class SocketListener {
  readonly #server: Server;

  constructor(onSocket: (socket: Socket) => void) {
    // A failed accept, for lack of descriptors say, costs one connection, which will be retried.
    this.#server = createServer({ pauseOnConnect: true }, onSocket).on("error", ignore);
  }

  /** Resolves with where it listens, which differs from `where` if the port was 0. */
  async listen(address: ListenAddress): Promise<ListenAddress> {
    if ("path" in address && (await isStaleSocket(address.path))) await unlink(address.path);
    await once(this.#server.listen({ ...address, backlog: LISTEN_BACKLOG }), "listening");
    return "path" in address
      ? address
      : { ...address, port: (this.#server.address() as AddressInfo).port };
  }

  /** Takes no more connections. Those that it has passed on are not its own to wait for. */
  close(): void {
    if (this.#server.listening) this.#server.close();
  }
}

/** Whether this is a Unix socket that a killed process left behind. */
async function isStaleSocket(path: string): Promise<boolean> {
  if (!(await lstat(path).catch(ignore))?.isSocket()) return false;
  const probe = connect(path);
  try {
    await once(probe, "connect");
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ECONNREFUSED";
  } finally {
    probe.destroy();
  }
}
