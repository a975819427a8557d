import { mapInChunks } from "../../base/async/chunks.js";
import { hasCode, messageOf } from "../../base/errors.js";
import { toJson } from "../../base/json/to-json.js";
import { shorten } from "../../base/text/shorten.js";
import type { Client } from "../../client/client.js";
import type { StoredJob } from "../../client/queue/stored-job.js";

const PREVIEW_LENGTH = 200;
/** The data of this many jobs is in memory at once, and each may have megabytes. */
const FETCHES_AT_ONCE = 4;
const MAX_CACHED_PREVIEWS = 1000;

/** A job's data never changes, so a page that is polled fetches it only once. */
const caches = new WeakMap<Client, Map<string, string>>();

/** Resolves with the start of each job's data as JSON, or `undefined` for a job that is gone. */
export function fetchPreviews(
  client: Client,
  jobs: readonly StoredJob[],
): Promise<(string | undefined)[]> {
  const cache = caches.get(client) ?? new Map<string, string>();
  caches.set(client, cache);
  return mapInChunks(jobs, FETCHES_AT_ONCE, (job) => fetchPreview(job, cache));
}

async function fetchPreview(job: StoredJob, cache: Map<string, string>) {
  const key = JSON.stringify([job.queue, job.id, job.createdAt]);
  if (cache.has(key)) return cache.get(key);
  try {
    const text = shorten(JSON.stringify(toJson(await job.data())), PREVIEW_LENGTH);
    if (cache.size === MAX_CACHED_PREVIEWS) cache.clear();
    // A slice of a string would keep the whole of it in memory, so the cache gets a copy.
    cache.set(key, Buffer.from(text).toString());
    return text;
  } catch (error) {
    // One damaged job must not keep an operator from listing the others.
    return hasCode(error, "ERR_NOT_FOUND") ? undefined : `(${messageOf(error)})`;
  }
}
