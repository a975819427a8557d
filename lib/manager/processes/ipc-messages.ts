// The IPC messages between the `ConnectionRouter` and its child processes.

import type { Fault } from "../../model/fault.js";
import type { ProcessIdentity } from "../partition-server.js";
import type { ManagerSettings } from "../options.js";

/** The data that each child receives when it starts. */
export interface ChildData {
  settings: ManagerSettings;
  identity: Omit<ProcessIdentity, "process" | "processes">;
  /** The id of the router's event loop. */
  loop: string;
}

/** The value that is sent with each socket: its partition, if the router consumed its preamble. */
export type SocketMeta = number | undefined;

/** A message that the router sends four times per heartbeat interval, unless it is blocked. */
export interface RouterTick {
  type: "tick";
  /** The current path of the router's private socket. */
  routerPath: string;
}

export type ChildMessage = { type: "warning"; message: string } | { type: "failed"; fault: Fault };
