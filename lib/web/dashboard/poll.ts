// The dashboard asks, and does not subscribe: what it costs a manager depends on how many queues
// there are, and not on how many jobs pass through them.

import { useEffect, useState } from "preact/hooks";
import { send } from "./api.js";

const INTERVAL = 1000;
/** After a slow answer it rests this many times as long, so that a busy manager is asked less. */
const REST = 4;
const LONGEST_REST = 10_000;

const changes = new EventTarget();

/** Makes everything that is on show ask again now. */
export function refresh(): void {
  changes.dispatchEvent(new Event("refresh"));
}

document.addEventListener("visibilitychange", () => document.hidden || refresh());

/** The latest answer, which stays when a later request fails, and that failure. */
export interface Answer<T> {
  value?: T;
  error?: unknown;
}

interface PollOptions {
  /** Stops at the first answer. */
  once?: boolean;
  /** While this is true, it asks only on {@link refresh}. */
  isHeld?: () => boolean;
}

/** Fetches `url`, over and over while the page is visible. */
export function usePoll<T>(url: string, { once, isHeld }: PollOptions = {}): Answer<T> {
  const [answer, setAnswer] = useState<Answer<T> & { url?: string }>({});

  useEffect(() => {
    let asking: AbortController | undefined;
    let timer: number | undefined;
    const stop = () => {
      asking?.abort();
      clearTimeout(timer);
    };
    const leave = () => {
      stop();
      changes.removeEventListener("refresh", ask);
    };
    const settled = (next: Answer<T>, took: number) => {
      setAnswer((last) => ({ url, value: last.url === url ? last.value : undefined, ...next }));
      const rest = Math.min(Math.max(INTERVAL, REST * took), LONGEST_REST);
      if (once && !next.error) leave();
      else timer = window.setTimeout(due, rest);
    };
    function due(): void {
      if (isHeld?.()) timer = window.setTimeout(due, INTERVAL);
      else if (!document.hidden) ask();
    }
    function ask(): void {
      stop();
      const { signal } = (asking = new AbortController());
      const began = performance.now();
      void send<T>("GET", url, signal)
        .then(
          (value) => ({ value }),
          (error: unknown) => ({ error }),
        )
        .then((next) => signal.aborted || settled(next, performance.now() - began));
    }
    changes.addEventListener("refresh", ask);
    ask();
    return leave;
  }, [url, once]);

  return answer.url === url ? answer : {};
}
