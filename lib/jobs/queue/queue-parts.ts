import type { Dispatcher } from "../../dispatch/index.js";
import type { ManagedJob } from "../job/job.js";
import type { JobStateMachine } from "../job/state-machine.js";
import type { JobWriter } from "../persistence/job-writer.js";
import type { CommittedJobView } from "../view/committed-job-view.js";
import type { QueueConfig } from "./queue-config.js";

/** The parts of a queue that its other parts are built on. */
export interface QueueParts {
  readonly name: string;
  readonly dispatcher: Dispatcher<ManagedJob>;
  readonly config: QueueConfig;
  readonly view: CommittedJobView;
  readonly writer: JobWriter;
  readonly states: JobStateMachine;
}
