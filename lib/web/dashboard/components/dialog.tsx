import type { ComponentChildren } from "preact";
import { useEffect, useId, useRef, useState } from "preact/hooks";

interface DialogProps {
  title: string;
  isWide?: boolean;
  /** Is called once the dialog has closed, by `close` or by the Escape key. */
  onClose: () => void;
  /** Closing through `close` gives the focus back to the button that opened the dialog. */
  children: (close: () => void) => ComponentChildren;
}

/** A modal dialog, which is open for as long as it is rendered. */
export function Dialog({ title, isWide, onClose, children }: DialogProps) {
  const dialog = useRef<HTMLDialogElement>(null);
  const titleId = useId();
  useEffect(() => dialog.current?.showModal(), []);
  return (
    <dialog ref={dialog} class={isWide ? "wide" : ""} aria-labelledby={titleId} onClose={onClose}>
      <h2 id={titleId}>{title}</h2>
      {children(() => dialog.current?.close())}
    </dialog>
  );
}

export interface ButtonLabels {
  label: string;
  /** What the button acts on. A screen reader hears it after the label. */
  subject?: string;
}

export function accessibleName({ label, subject }: ButtonLabels): string | undefined {
  return subject === undefined ? undefined : `${label} ${subject}`;
}

/** A button that opens the dialog which `children` returns. */
export function DialogButton(
  props: ButtonLabels & { children: (onClose: () => void) => ComponentChildren },
) {
  const [isOpen, setOpen] = useState(false);
  return (
    <>
      <button aria-label={accessibleName(props)} onClick={() => setOpen(true)}>
        {props.label}
      </button>
      {isOpen && props.children(() => setOpen(false))}
    </>
  );
}
