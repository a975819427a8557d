import type { ComponentChildren } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { count, fromNow } from "../format.js";

interface HeadingProps {
  title: string;
  /** Links to the places above this one. */
  trail?: [label: string, href: string][];
  badge?: ComponentChildren;
  children?: ComponentChildren;
}

/** A view's title. It takes the focus, as the top of a newly loaded page would. */
export function Heading({ title, trail = [], badge, children }: HeadingProps) {
  const heading = useRef<HTMLHeadingElement>(null);
  useEffect(() => {
    document.title = `${title} · slotyard`;
    heading.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [title]);
  return (
    <div class="heading">
      {trail.length > 0 && (
        <nav class="trail" aria-label="Breadcrumb">
          {trail.map(([label, href]) => (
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

/** `tone` is the state whose colour it takes. */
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

export function Slots({ busy, all }: { busy: number; all: number | string }) {
  return (
    <span class="gauge">
      <progress value={Math.min(busy / Number(all), 1) || 0} aria-hidden="true" />
      {count(busy)} / {count(all)}
    </span>
  );
}

export function When({ time }: { time: number }) {
  return <span title={new Date(time).toLocaleString()}>{fromNow(time)}</span>;
}
