import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { refresh } from "../poll.js";
import { ErrorAlert } from "./actions.js";
import { type ButtonLabels, Dialog, DialogButton } from "./dialog.js";
import { type Field, readField, textOfField } from "./fields.js";

export type FormValues = Record<string, unknown>;

interface FormProps {
  title: string;
  submitLabel: string;
  fields: readonly Field[];
  /** Sends the form. `changes` has only those of `values` whose field was edited. */
  send: (values: FormValues, changes: FormValues) => Promise<unknown>;
  children?: ComponentChildren;
}

/** A button that opens a form in a dialog. The dialog stays open if the form is refused. */
export function FormButton({ label, subject, ...form }: ButtonLabels & FormProps) {
  return (
    <DialogButton label={label} subject={subject}>
      {(onClose) => (
        <Dialog title={form.title} isWide={form.fields.length > 2} onClose={onClose}>
          {(close) => <Form {...form} close={close} />}
        </Dialog>
      )}
    </DialogButton>
  );
}

function Form({ close, send, submitLabel, children, ...props }: FormProps & { close: () => void }) {
  // A poll must not change a field while the user is typing in it.
  const [fields] = useState(props.fields);
  const [error, setError] = useState<unknown>(undefined);
  const [isSending, setSending] = useState(false);

  async function submit(texts: FormData): Promise<void> {
    const textOf = ({ name }: Field) => texts.get(name) as string;
    const read = (some: readonly Field[]) =>
      Object.fromEntries(some.map((field) => [field.name, readField(field, textOf(field))]));
    setSending(true);
    try {
      await send(
        read(fields),
        read(fields.filter((field) => textOf(field) !== textOfField(field))),
      );
      close();
      refresh();
    } catch (reason) {
      setError(reason);
    }
    setSending(false);
  }
  const onSubmit = (event: SubmitEvent) => {
    event.preventDefault();
    if (!isSending) void submit(new FormData(event.currentTarget as HTMLFormElement));
  };
  return (
    <form onSubmit={onSubmit}>
      {children && <p>{children}</p>}
      <div class="fields">
        {fields.map((field) => (
          <label key={field.name} class={field.kind === "json" ? "whole" : ""}>
            <span>{field.label}</span>
            <Control field={field} />
          </label>
        ))}
      </div>
      <ErrorAlert error={error} lead="That did not work" />
      <div class="actions">
        <button type="button" onClick={close}>
          Close
        </button>
        <button class="primary" aria-disabled={isSending}>
          {submitLabel}
        </button>
      </div>
    </form>
  );
}

function Control({ field }: { field: Field }) {
  const { name, label, kind, empty, placeholder = empty?.text, isRequired: required } = field;
  const text = textOfField(field);
  const choices = kind === "boolean" ? ["no", "yes"] : field.choices;
  const [chosen, choose] = useState(text || choices?.[0]);
  if (choices) {
    return (
      <select
        name={name}
        aria-label={label}
        value={chosen}
        onChange={(event) => choose(event.currentTarget.value)}
      >
        {choices.map((choice) => (
          <option key={choice}>{choice}</option>
        ))}
      </select>
    );
  }
  const shared = { name, placeholder, required, defaultValue: text, spellcheck: false };
  if (kind === "json") return <textarea {...shared} aria-label={label} rows={4} />;
  return <input {...shared} autocomplete="off" autocapitalize="off" />;
}
