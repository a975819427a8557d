// Checks what peers send about steps and links, since the manager stores it and acts on it later.

import {
  checkBoolean,
  checkInteger,
  checkObject,
  checkOneOf,
  checkString,
  checkWait,
  outOfRange,
  wrongType,
} from "../../base/check.js";
import type { Fault } from "../../model/fault.js";
import { checkName } from "../../model/names.js";
import { ADD_OPTIONS } from "../../model/options/job-options.js";
import { PARTITIONS, partitionOf } from "../../model/partitions.js";
import { checkJobRef } from "../../model/workflow/dependencies.js";
import {
  type EntryDraft,
  type NewChild,
  type Outcome,
  type Suspension,
  checkStepName,
} from "../../model/workflow/journal.js";
import type { ChildSubmission, Delivery, LinkMessage } from "../../model/workflow/link-messages.js";
import type { HandlerContext } from "./context.js";

type Fields = Record<string, unknown>;
type SizeChecker = Pick<HandlerContext, "checkPayloadSize">;

export function checkDrafts(value: unknown, context: SizeChecker): EntryDraft[] {
  return checkEach("the steps", value, (draft) => checkDraft(fieldsOf("a step", draft), context));
}

export function checkSuspension({ seen, waitingFor, until, names }: Suspension): Suspension {
  return {
    seen: checkInteger("seen", seen, 0),
    waitingFor: checkOneOf("waitingFor", waitingFor, ["time", "jobs", "notification"]),
    until: ifSet(until, (time) => checkWait("until", time)),
    names: checkEach("names", names, checkStepName),
  };
}

export function checkDelivery(value: unknown, partition: number): Delivery {
  const { from, stamp, messages } = fieldsOf("a delivery", value);
  return {
    from: checkInteger("from", from, 0, PARTITIONS - 1),
    stamp: checkInteger("stamp", stamp, 0),
    messages: checkEach("messages", messages, (each) =>
      checkMessage(fieldsOf("a message", each), partition),
    ),
  };
}

export function checkValue(what: string, value: unknown, context?: SizeChecker): Uint8Array {
  if (!(value instanceof Uint8Array) || value.length === 0)
    throw wrongType(what, "a payload", value);
  context?.checkPayloadSize(what, value.length);
  return value;
}

function checkDraft(draft: Fields, context: SizeChecker): EntryDraft {
  const given = fieldsOf("an entry", draft.entry);
  const type = checkOneOf("type", given.type, [
    "step",
    "sleep",
    "waitFor",
    "expired",
    "child",
    "children",
  ]);
  const name = checkStepName(given.name);
  const duration = ifSet(given.duration, (ms) => checkWait("duration", ms));
  if (type === "step")
    return {
      entry: {
        type,
        name,
        duration: duration ?? 0,
        value: checkValue("a step's result", given.value, context),
      },
    };
  if (type === "sleep" || type === "waitFor") return { entry: { type, name, duration } };
  if (type === "expired")
    return { entry: { type, name, occurrence: checkInteger("occurrence", given.occurrence, 0) } };
  const jobs = checkEach("jobs", given.jobs, (job) => checkJobRef("a child", job));
  const offset = checkInteger("offset", given.offset, 0);
  const total = checkInteger("total", given.total, offset + jobs.length);
  const children = checkEach("children", draft.children, (each) => checkNewChild(each, context));
  checkInteger("the number of children", children.length, jobs.length, jobs.length);
  return { entry: { type, name, total, offset, jobs }, children };
}

function checkNewChild(value: unknown, context: SizeChecker): NewChild {
  const { options, data } = fieldsOf("a child", value);
  return {
    options: ifSet(options, (given) => ADD_OPTIONS.check(given)),
    data: checkValue("a child's data", data, context),
  };
}

function checkMessage(message: Fields, partition: number): LinkMessage {
  const type = checkOneOf("type", message.type, ["watch", "unwatch", "outcome"]);
  const checkLink = (link: unknown) => checkInteger("link", link, 0);
  if (type === "outcome")
    return {
      type,
      links: checkEach("links", message.links, checkLink),
      outcome: checkOutcome(message.outcome),
    };
  const { queue, id } = checkJobRef("a message", message);
  if (partitionOf(queue) !== partition)
    throw outOfRange("queue", `in partition ${partition}`, queue);
  const [link, cancel] = [checkLink(message.link), checkBoolean("cancel", message.cancel ?? false)];
  if (type === "unwatch") return { type, link, queue, id, cancel };
  return { type, link, queue, id, cancel, child: ifSet(message.child, checkChildSubmission) };
}

function checkChildSubmission(value: unknown): ChildSubmission {
  const { parent, options, data } = fieldsOf("a child", value);
  return {
    parent: checkJobRef("parent", parent),
    options: checkString("options", options),
    data: checkValue("a child's data", data),
  };
}

function checkOutcome(outcome: unknown): Outcome {
  const { status, value, fault } = fieldsOf("an outcome", outcome);
  return {
    status: checkOneOf("status", status, ["completed", "failed", "removed"]),
    value: ifSet(value, (bytes) => checkValue("an outcome", bytes)),
    fault: ifSet(fault, checkFault),
  };
}

function checkFault(value: unknown): Fault {
  const { code, message } = fieldsOf("a fault", value);
  return { code: checkName("code", code), message: checkString("message", message) };
}

function fieldsOf(name: string, value: unknown): Fields {
  return checkObject(name, value as Fields);
}

function checkEach<T>(name: string, value: unknown, check: (each: unknown) => T): T[] {
  if (!Array.isArray(value)) throw wrongType(name, "an array", value);
  return value.map((each) => check(each));
}

function ifSet<T>(value: unknown, check: (value: unknown) => T): T | undefined {
  return value === undefined ? undefined : check(value);
}
