import { SlotyardError } from "../../base/errors.js";
import type { InboxImporter } from "../../jobs/inbox/importer.js";
import type { OpenRequest } from "../session/open-request.js";
import { whenResident } from "./context.js";

/** Answers a request with a stored job's outcome. A job that is unknown is looked for in `inbox`. */
export function awaitOutcome(
  request: OpenRequest,
  name: string,
  id: string,
  inbox: InboxImporter | undefined,
): Promise<void> | void {
  const queue = request.partition.peek(name);
  if (!queue.pager.isActive && !inbox)
    return void (request.onEnd = queue.stored.await(id, request));
  return whenResident(
    queue,
    () => queue.pager.pageInIds([id], "result"),
    () => {
      if (!request.isOpen) return undefined;
      if (inbox && !queue.stored.get(id)) return awaitImport(request, name, id, inbox);
      return void (request.onEnd = queue.stored.await(id, request));
    },
  );
}

async function awaitImport(request: OpenRequest, name: string, id: string, inbox: InboxImporter) {
  const ended = new AbortController();
  request.onEnd = () => ended.abort();
  const refusal = await inbox.waitForJob(name, id, ended.signal);
  if (!request.isOpen || request.partition.isStopped) return;
  if (refusal) throw new SlotyardError("ERR_NOT_FOUND", `${refusal}; its row stays in the inbox`);
  await awaitOutcome(request, name, id, undefined);
}
