// What the door and its child processes tell each other.

import type { Fault } from "../../model/fault.js";
import type { ProcessIdentity } from "../partition-server.js";
import type { ManagerSettings } from "../options.js";

export interface ChildData {
  settings: ManagerSettings;
  identity: Omit<ProcessIdentity, "process" | "processes">;
  /** The id of the door's event loop. */
  loop: string;
}

/** With each socket: its partition, if the door has read its preamble. */
export type SocketMeta = number | undefined;

/** From the door, four times between heartbeats, for as long as its event loop turns. */
export interface RouterTick {
  type: "tick";
  /** Where the door's private socket is now. */
  routerPath: string;
}

export type ChildMessage = { type: "warning"; message: string } | { type: "failed"; fault: Fault };
