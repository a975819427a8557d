// The dashboard polls instead of subscribing to events, so its cost to a manager depends on the
// number of queues, and not on the number of jobs that pass through them.

import { useEffect, useState } from "preact/hooks";
import { fetchJson } from "./api.js";

const MIN_POLL_DELAY = 1000;
/** The next poll waits this many times as long as the last took, to spare a busy manager. */
const POLL_DELAY_FACTOR = 4;
const MAX_POLL_DELAY = 10_000;

const refreshEvents = new EventTarget();

/** Makes every active {@link usePoll} fetch again at once. */
export function refresh(): void {
  refreshEvents.dispatchEvent(new Event("refresh"));
}

document.addEventListener("visibilitychange", () => document.hidden || refresh());

/** The latest successful response, and the error of the latest request if that failed. */
export interface PollResult<T> {
  value?: T;
  error?: unknown;
}

interface PollOptions<T> {
  /** Fetches the value, if that takes more than one request for the URL. */
  load?: (signal: AbortSignal) => Promise<T>;
  /** The least time between two polls, in milliseconds. */
  minDelay?: number;
  /** Whether polling stops after the first successful response. */
  once?: boolean;
  /** While this returns true, the URL is fetched only on {@link refresh}. */
  isPaused?: () => boolean;
}

/** Fetches `url` repeatedly while the page is visible. */
export function usePoll<T>(url: string, options: PollOptions<T> = {}): PollResult<T> {
  const { once, isPaused, minDelay = MIN_POLL_DELAY } = options;
  const { load = (signal: AbortSignal) => fetchJson<T>("GET", url, { signal }) } = options;
  const [result, setResult] = useState<PollResult<T> & { url?: string }>({});

  useEffect(() => {
    let controller: AbortController | undefined;
    let timer: number | undefined;
    const stop = () => {
      controller?.abort();
      clearTimeout(timer);
    };
    const dispose = () => {
      stop();
      refreshEvents.removeEventListener("refresh", poll);
    };
    const onSettled = (next: PollResult<T>, elapsed: number) => {
      setResult((last) => ({ url, value: last.url === url ? last.value : undefined, ...next }));
      const delay = Math.max(minDelay, Math.min(POLL_DELAY_FACTOR * elapsed, MAX_POLL_DELAY));
      if (once && !next.error) dispose();
      else timer = window.setTimeout(onTimer, delay);
    };
    function onTimer(): void {
      if (isPaused?.()) timer = window.setTimeout(onTimer, MIN_POLL_DELAY);
      else if (!document.hidden) poll();
    }
    function poll(): void {
      stop();
      const { signal } = (controller = new AbortController());
      const startedAt = performance.now();
      void load(signal)
        .then(
          (value) => ({ value }),
          (error: unknown) => ({ error }),
        )
        .then((next) => signal.aborted || onSettled(next, performance.now() - startedAt));
    }
    refreshEvents.addEventListener("refresh", poll);
    poll();
    return dispose;
  }, [url, once]);

  return result.url === url ? result : {};
}
