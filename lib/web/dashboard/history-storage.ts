// The charts are kept in the tab's own storage, so they outlast a reload and end with the tab.

import { ChartHistory, type SavedHistory } from "./history.js";

/** An hour of this many busy queues fits in the storage that browsers give a page. */
const MAX_SAVED_QUEUES = 40;
const STORAGE_KEY = `slotyard-charts:${location.pathname}`;

/** Returns the history that this tab saved last, and saves it again whenever the page is left. */
export function openChartHistory(): ChartHistory {
  const history = load();
  addEventListener("pagehide", () => save(history));
  // A phone may discard a hidden tab without any further event.
  document.addEventListener("visibilitychange", () => document.hidden && save(history));
  return history;
}

function load(): ChartHistory {
  try {
    const text = sessionStorage.getItem(STORAGE_KEY);
    if (text) return ChartHistory.restore(JSON.parse(text) as SavedHistory);
  } catch {
    // The storage is off, or holds something else. The charts then start empty.
  }
  return new ChartHistory();
}

function save(history: ChartHistory): void {
  const kept = new Set(history.busiestQueues().slice(0, MAX_SAVED_QUEUES));
  try {
    sessionStorage.setItem(STORAGE_KEY, JSON.stringify(history.save((queue) => kept.has(queue))));
  } catch {
    // The storage is off or full. The charts then start again after a reload.
  }
}
