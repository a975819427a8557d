// The methods that a worker sends about itself.

import { ignore } from "../../base/async/deferred.js";
import { checkSlots } from "../../model/options/job-options.js";
import type { MethodName, WorkerMethods } from "../../protocol/messages.js";
import { checkHeld } from "../session/worker-session.js";
import {
  type HandlerContext,
  type MethodHandler,
  type MethodHandlers,
  answerWhenStored,
  whenResident,
} from "./context.js";

/** The registrations that are waiting for their workers' jobs to be paged in. */
const pendingRegistrations = new WeakMap<HandlerContext, Promise<void>>();

export const WORKER_HANDLERS: MethodHandlers<keyof WorkerMethods> = {
  work(request, args, context) {
    const queue = request.partition.peek(args.queue);
    const ids = checkHeld(args.held).map(({ id }) => id);
    const register = () => {
      if (request.isOpen) context.registerWorker(request, args.queue, args);
    };
    const registering = whenResident(queue, () => queue.pager.pageInIds(ids), register);
    if (!registering) return;
    const forget = () => void pendingRegistrations.delete(context);
    pendingRegistrations.set(context, registering.catch(ignore).then(forget));
    return registering;
  },

  // The remaining methods may arrive on a new connection before the worker has registered on it.
  // They then do nothing, because the registration carries the same information.

  slots: afterRegistration<"slots">((request, args, { workerSession }) => {
    workerSession?.queue.workers.configure(workerSession.worker, checkSlots(args));
    request.answer(undefined);
  }),

  epoch: afterRegistration<"epoch">((request, { epoch }, { workerSession }) => {
    workerSession?.beginEpoch(epoch);
    request.answer(undefined);
  }),

  drain: afterRegistration<"drain">((request, _args, { workerSession }) => {
    workerSession?.queue.workers.drain(workerSession.worker);
    request.answer(undefined);
  }),

  leave: afterRegistration<"leave">((request, _args, { workerSession }) => {
    workerSession?.leave();
    return answerWhenStored(request);
  }),
};

/** Keeps a request from overtaking a registration that was sent before it. */
export function afterRegistration<M extends MethodName>(
  handle: MethodHandler<M>,
): MethodHandler<M> {
  return (request, args, context, attachment) => {
    const proceed = () => handle(request, args, context, attachment);
    return pendingRegistrations.get(context)?.then(proceed) ?? proceed();
  };
}
