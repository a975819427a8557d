import { useState } from "preact/hooks";
import type { ApiJob } from "../api.js";
import type { Column } from "../components/table.js";

export interface Selection {
  /** The ids of the ticked jobs, in the order of the list. */
  ids: string[];
  column: Column<ApiJob>;
  clear(): void;
}

/** Lets the user tick some of `jobs`. The ticks are forgotten when `listKey` changes. */
export function useSelection(listKey: string, jobs: readonly ApiJob[]): Selection {
  const [ticked, setTicked] = useState({ listKey, ids: [] as string[] });
  const shown = jobs.map(({ id }) => id);
  const ids = ticked.listKey === listKey ? shown.filter((id) => ticked.ids.includes(id)) : [];
  const select = (next: string[]) => setTicked({ listKey, ids: next });
  const checkbox = (label: string, isChecked: boolean, toggled: string[]) => (
    <input
      type="checkbox"
      aria-label={label}
      checked={isChecked}
      onChange={() => select(toggled)}
    />
  );
  const isAll = ids.length === shown.length;
  const column: Column<ApiJob> = {
    title: "Select",
    kind: "choice",
    head: checkbox("Select this page", isAll, isAll ? [] : shown),
    cell({ id }) {
      const others = ids.filter((each) => each !== id);
      const isChecked = others.length < ids.length;
      return checkbox(`Select ${id}`, isChecked, isChecked ? others : [...ids, id]);
    },
  };
  return { ids, column, clear: () => select([]) };
}
