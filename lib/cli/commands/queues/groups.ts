import type { Command } from "commander";
import type { GroupDetails } from "../../../client/index.js";
import { pagesByName } from "../../../model/page-query.js";
import { type ConnectionFlags, addConnectionFlags, withClient } from "../../flags/connection.js";
import { asFlags } from "../../flags/queue-settings.js";
import { defineQueueCommand } from "../../queue-command.js";
import { type Listing, printListing } from "../../terminal/listing.js";
import { formatTimestamp } from "../../terminal/text.js";

const GROUPS_NOTE = `To act on one group, give --group to configure, pause, resume, jobs, retry,
promote, cancel or remove.`;

export const GROUP_LISTING: Listing<GroupDetails> = {
  heading: ["GROUP", "DELAYED", "WAITING", "RUNNING", ""],
  rowOf({ name, delayed, waiting, running, paused, heldUntil, limits = {} }) {
    const hold = heldUntil === undefined ? "" : `held until ${formatTimestamp(heldUntil)}`;
    const notes = [paused ? "paused" : "", hold, asFlags(limits).join(" ")];
    return [name, delayed, waiting, running, notes.filter(Boolean).join(", ")];
  },
  ifEmpty: "no group has unfinished jobs, an override or a pause",
};

export function defineGroups(program: Command): void {
  const description = "list a queue's groups, with their counts and overrides";
  const command = defineQueueCommand(program, "groups", description, ["mail"], GROUPS_NOTE).action(
    (name: string, flags: ConnectionFlags) =>
      withClient(flags, (client) => {
        const pages = pagesByName((after) => client.queue(name).groupPage({ after }));
        return printListing(flags, pages, GROUP_LISTING);
      }),
  );
  addConnectionFlags(command);
}
