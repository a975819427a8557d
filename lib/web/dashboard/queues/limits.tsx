import type { GroupLimits } from "../../../model/options/table.js";
import { None } from "../components/basics.js";
import { type Field, textOfField } from "../components/fields.js";

export const UNLIMITED = { value: "Infinity", text: "unlimited" };

/** The fields for the limits of a queue, a lane or a group. */
export function limitFields({ concurrency, rate, interval }: GroupLimits): Field[] {
  return [
    {
      name: "concurrency",
      label: "Concurrency",
      kind: "number",
      value: concurrency,
      empty: UNLIMITED,
    },
    {
      name: "rate",
      label: "Rate",
      kind: "rate",
      value: rate,
      empty: { value: null, text: "unlimited" },
      placeholder: "unlimited, or such as 10/s",
    },
    {
      name: "interval",
      label: "Interval",
      kind: "duration",
      value: interval,
      empty: { value: 0, text: "none" },
      placeholder: "none, or such as 500ms",
    },
  ];
}

export function groupLimitFields(limits: GroupLimits): Field[] {
  const { ordered = false } = limits;
  return [
    ...limitFields(limits),
    { name: "ordered", label: "Ordered", kind: "boolean", value: ordered },
  ];
}

/** The limits that are in force, on one line. */
export function LimitSummary({ limits }: { limits: GroupLimits }) {
  const texts = limitFields(limits).flatMap((field) => {
    const text = textOfField(field);
    return text ? `${field.name} ${text}` : [];
  });
  if (limits.ordered) texts.push("ordered");
  return texts.length > 0 ? <>{texts.join(", ")}</> : <None />;
}
