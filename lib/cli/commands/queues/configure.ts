import { type Command, Option } from "commander";
import type { Limits, QueueGroup, QueueInfo } from "../../../client/index.js";
import { LANE_LIMITS } from "../../../model/options/limits.js";
import { removeLane } from "../../../operations/lookups.js";
import { usageError } from "../../exit.js";
import { type ConnectionFlags, addConnectionFlags, withClient } from "../../flags/connection.js";
import {
  addLimitFlags,
  addQueueSettingFlags,
  asFlags,
  readQueueSettings,
} from "../../flags/queue-settings.js";
import { printListing } from "../../terminal/listing.js";
import { printLines } from "../../terminal/output.js";
import { jsonLine, printable } from "../../terminal/text.js";
import { GROUP_LISTING } from "./groups.js";

interface ConfigureFlags extends ConnectionFlags {
  lane?: string;
  group?: string;
  ordered?: boolean;
  remove?: boolean;
}

const CONFIGURE_HELP = `
This changes only the settings that you give, and then prints all of the queue's
settings. Settings are stored, and apply to all of the queue's workers together.
The value "unlimited" removes a limit.

Examples:
  slotyard configure mail --rate 100/m --max-completed 500
  slotyard configure mail --lane bulk --concurrency 2
  slotyard configure mail --group acme --rate "10 per minute"
  slotyard configure mail`;

export function defineConfigure(program: Command): void {
  const command = program
    .command("configure")
    .description("show or change a queue's limits, or those of a lane or a group")
    .argument("<queue>", "the queue's name")
    .option(
      "--lane <name>",
      "create or change this lane; a lane takes --concurrency, --rate and --interval",
    )
    .addOption(new Option("--group <name>", "override the limits of this group").conflicts("lane"))
    .option("--ordered", "with --group: run its jobs one at a time, in the order of adding")
    .option("--no-ordered", "undo --ordered")
    .option("--remove", "delete the lane, or the group's override")
    .addHelpText("after", CONFIGURE_HELP)
    .action(configureCommand);
  addConnectionFlags(addQueueSettingFlags(addLimitFlags(command)));
}

async function configureCommand(name: string, flags: ConfigureFlags): Promise<void> {
  const settings = readQueueSettings(flags);
  checkFlags(flags, Object.keys(settings));
  await withClient(flags, async (client) => {
    const queue = client.queue(name);
    const { lane, group } = flags;
    if (group !== undefined) return configureGroup(queue.group(group), settings, flags);
    if (lane !== undefined)
      await (flags.remove ? removeLane(queue, lane) : queue.lane(lane, settings));
    else if (Object.keys(settings).length > 0) await queue.configure(settings);
    const info = await queue.info();
    await printLines(
      flags.json
        ? [jsonLine({ queue: name, settings: info.settings, lanes: info.lanes })]
        : formatQueueSettings(info),
    );
  });
}

function checkFlags({ lane, group, ordered, remove }: ConfigureFlags, given: string[]): void {
  const hasOtherSettings = given.some((setting) => !(setting in LANE_LIMITS.names));
  if (lane !== undefined && hasOtherSettings)
    throw usageError("a lane takes only --concurrency, --rate and --interval");
  if (group !== undefined && hasOtherSettings)
    throw usageError("one group takes only --concurrency, --rate, --interval and --ordered");
  if (group === undefined && ordered !== undefined)
    throw usageError("--ordered needs --group; for every group, give --group-ordered");
  if (remove && ((lane ?? group) === undefined || given.length > 0 || ordered !== undefined))
    throw usageError("--remove needs --lane or --group, and no limits");
}

async function configureGroup(group: QueueGroup, limits: Limits, flags: ConfigureFlags) {
  const { remove, ordered } = flags;
  if (remove) await group.reset();
  else if (Object.keys(limits).length > 0 || ordered !== undefined)
    await group.configure({ ...limits, ordered });
  await printListing(flags, [[await group.info()]], GROUP_LISTING);
}

function formatQueueSettings({ settings, lanes }: QueueInfo): string[] {
  return [
    ...asFlags(settings),
    ...lanes.map(({ name, limits }) => [`--lane ${printable(name)}`, ...asFlags(limits)].join(" ")),
  ];
}
