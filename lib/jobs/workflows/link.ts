import type { FieldWriter } from "../../base/binary/fields.js";
import type { JobRef } from "../../model/workflow/dependencies.js";
import { DEPENDENCY_STEP, type Outcome } from "../../model/workflow/journal.js";
import type { LinkMessage } from "../../model/workflow/link-messages.js";
import { readValueRecord, writeValueRecord } from "./workflow-records.js";

/** The job that waits. All of its links that are made together share this object. */
export interface LinkOwner extends JobRef {
  /** This is 0 while the job's add has not been accepted. */
  serial: number;
}

/** Says that a job waits for the outcome of one dependency or child. */
export class Link {
  readonly id: number;
  readonly owner: LinkOwner;
  /** The name of the owner's step, and the target's index in it. */
  readonly step: string;
  readonly index: number;
  readonly target: JobRef;
  /** What the child is made from, until the target's partition has confirmed that it exists. */
  child: { readonly options: string; readonly data: Uint8Array } | undefined = undefined;
  cancelsTarget = false;
  /** The owner is gone, and the link stays only until the target's partition knows. */
  isDropped = false;
  /** The outcome, from its arrival until it is in the owner's journal. */
  outcome: Outcome | undefined = undefined;
  /** This grows with each change, which makes the messages that were sent before it out of date. */
  version = 0;

  constructor(id: number, owner: LinkOwner, step: string, index: number, target: JobRef) {
    this.id = id;
    this.owner = owner;
    this.step = step;
    this.index = index;
    this.target = target;
  }

  get isToChild(): boolean {
    return this.step !== DEPENDENCY_STEP;
  }

  /** Returns the message that brings the target's partition up to date with this link. */
  toMessage(): LinkMessage {
    const { id: link, target, owner, cancelsTarget: cancel } = this;
    if (this.isDropped) return { type: "unwatch", link, ...target, cancel };
    const child = this.child && { parent: { queue: owner.queue, id: owner.id }, ...this.child };
    return { type: "watch", link, queue: target.queue, id: target.id, child, cancel };
  }
}

/** A link's record. Its `value` is that of the outcome if there is one, or else the child's data. */
interface LinkRecord extends Pick<Link, "owner" | "step" | "index" | "target"> {
  readonly cancel?: true | undefined;
  readonly dropped?: true | undefined;
  readonly options?: string | undefined;
  readonly outcome?: Outcome | undefined;
  readonly value?: Uint8Array | undefined;
}

export function writeLink(link: Link, fields: FieldWriter): void {
  const { owner, step, index, target, child, outcome } = link;
  const record: LinkRecord = {
    owner,
    step,
    index,
    target,
    cancel: link.cancelsTarget || undefined,
    dropped: link.isDropped || undefined,
    options: outcome ? undefined : child?.options,
    outcome: outcome && { status: outcome.status, fault: outcome.fault },
    value: outcome ? outcome.value : child?.data,
  };
  writeValueRecord(record, fields);
}

export function readLink(name: string, bytes: Uint8Array): Link {
  const { owner, step, index, target, value, ...rest } = readValueRecord(bytes) as LinkRecord;
  const link = new Link(Number(name), owner, step, index, target);
  link.cancelsTarget = rest.cancel ?? false;
  link.isDropped = rest.dropped ?? false;
  if (rest.outcome) link.outcome = { ...rest.outcome, value };
  else if (rest.options !== undefined && value) link.child = { options: rest.options, data: value };
  return link;
}
