// These cards show what a job holds: its data, options, result and error.

import { useMemo } from "preact/hooks";
import type { Json } from "../../../base/json/to-json.js";
import { type ApiJob, jobUrl } from "../api.js";
import { ErrorAlert } from "../components/actions.js";
import { Card, Facts } from "../components/basics.js";
import { formatCount, objectFieldsOf, summarizeThrown } from "../format.js";
import { usePoll } from "../poll.js";

/** Longer text is cut off, because megabytes of text would make the page very slow. */
const MAX_DISPLAYED_CHARACTERS = 50_000;

export function OptionsCard({ job }: { job: ApiJob }) {
  const { value } = usePoll<{ options: Record<string, Json> }>(jobUrl(job, "/options"), {
    once: true,
  });
  const options = Object.entries(value?.options ?? {});
  if (options.length === 0) return null;
  const facts = options.map(([name, each]) => [name, <code>{JSON.stringify(each)}</code>] as const);
  return (
    <Card title="Options">
      <Facts facts={Object.fromEntries(facts)} />
    </Card>
  );
}

export function ErrorCard({ error, isFinal }: { error: Json; isFinal: boolean }) {
  const { stack, ...rest } = objectFieldsOf(error);
  const hasStack = typeof stack === "string";
  const hasMore = Object.keys(rest).some((key) => key !== "name" && key !== "message");
  return (
    <Card title={isFinal ? "Error" : "Latest error"}>
      <p class="thrown">{summarizeThrown(error)}</p>
      {hasStack && <TruncatedText text={stack} />}
      {(hasMore || !hasStack) && (
        <TruncatedText text={JSON.stringify(hasStack ? rest : error, null, 2)} />
      )}
    </Card>
  );
}

export function PayloadCard({
  title,
  job,
  field,
}: {
  title: string;
  job: ApiJob;
  field: "data" | "result";
}) {
  const { value, error } = usePoll<Record<string, Json>>(jobUrl(job, `/${field}`), { once: true });
  const text = useMemo(() => value && JSON.stringify(value[field], null, 2), [value, field]);
  return (
    <Card title={title}>
      <ErrorAlert error={error} lead={`The ${field} could not be fetched`} />
      {text !== undefined && <TruncatedText text={text} />}
    </Card>
  );
}

export function TruncatedText({ text }: { text: string }) {
  const omitted = text.length - MAX_DISPLAYED_CHARACTERS;
  return (
    <>
      <pre tabIndex={0}>{text.slice(0, MAX_DISPLAYED_CHARACTERS)}</pre>
      {omitted > 0 && (
        <p class="empty">
          {formatCount(omitted)} more characters are not shown. The HTTP API has them all.
        </p>
      )}
    </>
  );
}
