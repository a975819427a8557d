// The methods that a worker sends about itself.

import { checkSlots } from "../../model/options/job-options.js";
import type { WorkerMethods } from "../../protocol/messages.js";
import { type MethodHandlers, answerWhenStored } from "./context.js";

export const WORKER_HANDLERS: MethodHandlers<keyof WorkerMethods> = {
  work(request, args, context) {
    context.registerWorker(request, args.queue, args);
  },

  // The remaining methods may arrive on a new connection before the worker has registered on it.
  // They then do nothing, because the registration carries the same information.

  slots(request, args, { workerSession }) {
    workerSession?.queue.workers.configure(workerSession.worker, checkSlots(args));
    request.answer(undefined);
  },

  epoch(request, { epoch }, { workerSession }) {
    workerSession?.beginEpoch(epoch);
    request.answer(undefined);
  },

  drain(request, _args, { workerSession }) {
    workerSession?.queue.workers.drain(workerSession.worker);
    request.answer(undefined);
  },

  leave(request, _args, { workerSession }) {
    workerSession?.leave();
    return answerWhenStored(request);
  },
};
