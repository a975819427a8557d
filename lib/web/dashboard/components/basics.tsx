import type { ComponentChildren } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { formatCount, formatDateTime, formatRelativeTime } from "../format.js";

interface HeadingProps {
  title: string;
  /** The links to the parent views. */
  breadcrumbs?: [label: string, href: string][];
  badge?: ComponentChildren;
  children?: ComponentChildren;
}

/** A view's title. It takes the focus and scrolls to the top, as if a new page had loaded. */
export function Heading({ title, breadcrumbs = [], badge, children }: HeadingProps) {
  const heading = useRef<HTMLHeadingElement>(null);
  useEffect(() => {
    document.title = `${title} · slotyard`;
    heading.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [title]);
  return (
    <div class="heading">
      {breadcrumbs.length > 0 && (
        <nav class="trail" aria-label="Breadcrumb">
          {breadcrumbs.map(([label, href]) => (
            <a key={href} href={href}>
              {label}
            </a>
          ))}
        </nav>
      )}
      <h1 ref={heading} tabIndex={-1}>
        {title}
      </h1>
      {badge}
      <div class="tools">{children}</div>
    </div>
  );
}

export function Card(props: {
  title: string;
  tools?: ComponentChildren;
  children: ComponentChildren;
}) {
  return (
    <section class="card" aria-label={props.title}>
      <header>
        <h2>{props.title}</h2>
        {props.tools}
      </header>
      {props.children}
    </section>
  );
}

/** A small coloured label. `tone` names the job state whose colour it uses. */
export function Badge({ tone, children = tone }: { tone: string; children?: string }) {
  return <span class={`badge ${tone}`}>{children}</span>;
}

export function Progress({ value }: { value: number }) {
  return (
    <span class="gauge">
      <progress value={value} aria-label="Progress" />
      {Math.floor(value * 100 + 1e-9)}%
    </span>
  );
}

export function SlotGauge({ busy, all }: { busy: number; all: number | string }) {
  return (
    <span class="gauge">
      <progress value={Math.min(busy / Number(all), 1) || 0} aria-hidden="true" />
      {formatCount(busy)} / {formatCount(all)}
    </span>
  );
}

export function RelativeTime({ time }: { time: number }) {
  return <span title={formatDateTime(time)}>{formatRelativeTime(time)}</span>;
}

/** Says that a queue, a lane or a group starts no jobs, and why. */
export function PauseBadge({ paused, heldUntil }: { paused: boolean; heldUntil?: number }) {
  if (paused) return <Badge tone="waiting">paused</Badge>;
  if (heldUntil === undefined) return null;
  return <Badge tone="waiting">{`on hold, ends ${formatRelativeTime(heldUntil)}`}</Badge>;
}

/** A list of named values. A value that is undefined is left out. */
export function Facts({ facts }: { facts: Record<string, ComponentChildren> }) {
  return (
    <dl class="facts">
      {Object.entries(facts).map(
        ([name, value]) =>
          value !== undefined && (
            <div key={name}>
              <dt>{name}</dt>
              <dd>{value}</dd>
            </div>
          ),
      )}
    </dl>
  );
}

/** Stands in a table's cell for a value that is missing. */
export function None() {
  return <span class="none">–</span>;
}
