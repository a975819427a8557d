import type { PartitionContext } from "../context.js";
import type { JournalStore } from "./journal-store.js";
import type { LinkTable } from "./link-table.js";
import type { Outbox } from "./outbox.js";
import type { WatcherTable } from "./watcher-table.js";

/** A partition's services, with those that dependencies and steps build on top of them. */
export interface WorkflowContext extends PartitionContext {
  readonly journals: JournalStore;
  readonly links: LinkTable;
  readonly watchers: WatcherTable;
  readonly outbox: Outbox;
}
