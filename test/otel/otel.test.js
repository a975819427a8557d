import { SpanKind, SpanStatusCode, context, propagation, trace } from "@opentelemetry/api";
import {
  InMemorySpanExporter,
  NodeTracerProvider,
  SimpleSpanProcessor,
} from "@opentelemetry/sdk-trace-node";
import * as conventions from "@opentelemetry/semantic-conventions/incubating";
import { Client } from "slotyard";
import { openTelemetry } from "slotyard/otel";
import { beforeEach, expect, it } from "vitest";
import { openForTest } from "../open/support.js";
import { failure } from "../support/jobs.js";
import { temporaryFolder } from "../support/resources.js";
import { runScript } from "../support/script.js";

// This is made before the provider is registered, as it may be in an application.
const telemetry = openTelemetry();
const exporter = new InMemorySpanExporter();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
const tracer = trace.getTracer("test");

beforeEach(() => exporter.reset());

const spansNamed = (name) => exporter.getFinishedSpans().filter((span) => span.name === name);
const idOf = (span) => span.spanContext().spanId;
const parentOf = (span) => span.parentSpanContext?.spanId;
const within = (name, action) =>
  tracer.startActiveSpan(name, (span) => action().finally(() => span.end()));

it("joins a request, its add, the attempt and the handler's own span", async () => {
  const jobs = await openForTest("memory", { telemetry });
  const worker = await jobs.work("mail", () => within("send", async () => {}));
  const job = await within("request", () => jobs.queue("mail").add(0, { name: "welcome" }));
  await job.result();
  const [request, add, process, send] = ["request", "add mail", "process mail", "send"].flatMap(
    spansNamed,
  );
  expect([add, process, send].map(parentOf)).toEqual([request, add, process].map(idOf));
  expect([add.kind, process.kind]).toEqual([SpanKind.PRODUCER, SpanKind.CONSUMER]);
  expect(process.links.map((link) => link.context.spanId)).toEqual([idOf(add)]);
  const expected = (name, type, client) => ({
    [conventions.ATTR_MESSAGING_SYSTEM]: "slotyard",
    [conventions.ATTR_MESSAGING_DESTINATION_NAME]: "mail",
    [conventions.ATTR_MESSAGING_OPERATION_NAME]: name,
    [conventions.ATTR_MESSAGING_OPERATION_TYPE]: type,
    [conventions.ATTR_MESSAGING_MESSAGE_ID]: job.id,
    [conventions.ATTR_MESSAGING_CLIENT_ID]: client.id,
    "messaging.slotyard.job.name": "welcome",
  });
  expect(add.attributes).toEqual(
    expected("add", conventions.MESSAGING_OPERATION_TYPE_VALUE_SEND, jobs),
  );
  expect(process.attributes).toMatchObject(
    expected("process", conventions.MESSAGING_OPERATION_TYPE_VALUE_PROCESS, worker),
  );
});

it("continues a trace and its baggage in another process, after a restart", async () => {
  const folder = temporaryFolder();
  const jobs = await openForTest(folder, { telemetry });
  const baggage = propagation.createBaggage({ tenant: { value: "acme" } });
  await context.with(propagation.setBaggage(context.active(), baggage), () =>
    jobs.queue("mail").add(0, { id: "a" }),
  );
  await jobs.close();
  const { stdout } = await runScript(`
    import { propagation, trace } from "@opentelemetry/api";
    import { NodeTracerProvider } from "@opentelemetry/sdk-trace-node";
    import { open } from "slotyard";
    import { openTelemetry } from "slotyard/otel";
    new NodeTracerProvider().register();
    const jobs = await open(${JSON.stringify(folder)}, { telemetry: openTelemetry() });
    await jobs.work("mail", () => [
      trace.getActiveSpan().spanContext().traceId,
      propagation.getActiveBaggage().getEntry("tenant").value,
    ]);
    console.log(...(await jobs.queue("mail").result("a")));
    await jobs.close();`);
  expect(stdout).toBe(`${spansNamed("add mail")[0].spanContext().traceId} acme`);
});

it("gives each attempt a span, and records errors", async () => {
  const jobs = await openForTest("memory", { telemetry });
  await jobs.work("mail", ({ attempt }) => {
    if (attempt === 1) throw new RangeError("first");
    return Promise.reject(Object.assign(new Error("second"), { code: "E_SMTP" }));
  });
  await failure(jobs.queue("mail").run(0, { retries: 1 }));
  await failure(jobs.queue("mail").add(() => {}));
  const spans = ["process mail", "run mail", "add mail"].flatMap(spansNamed);
  expect(spans.map(({ attributes }) => attributes["error.type"])).toEqual([
    "RangeError",
    "E_SMTP",
    "E_SMTP",
    "TypeError",
  ]);
  for (const { status, events } of spans)
    expect([status.code, events[0].name]).toEqual([SpanStatusCode.ERROR, "exception"]);
});

it("has one span for addAll and one for a batch, which links to each origin", async () => {
  const jobs = await openForTest("memory", { telemetry });
  const queue = jobs.queue("index");
  await queue.addAll([1, 2]);
  await queue.add(3);
  await jobs.work("index", () => {}, { batch: { size: 3, wait: 60_000 } });
  await queue.onIdle();
  const [[many, one], [batch]] = ["add index", "process index"].map(spansNamed);
  expect(
    [many, batch].map(
      ({ attributes }) => attributes[conventions.ATTR_MESSAGING_BATCH_MESSAGE_COUNT],
    ),
  ).toEqual([2, 3]);
  expect(batch.links.map((link) => link.context.spanId)).toEqual([many, many, one].map(idOf));
  expect(parentOf(batch)).toBeUndefined();
});

it("does not put an untraced job in the trace in which its worker was started", async () => {
  const jobs = await openForTest("memory");
  await within("startup", () => jobs.work("mail", () => {}, { telemetry }));
  await jobs.queue("mail").run(0);
  expect(spansNamed("process mail").map(parentOf)).toEqual([undefined]);
  expect(spansNamed("run mail")).toEqual([]);
});

it("ends the span of an attempt, with no error, when its job is suspended", async () => {
  const jobs = await openForTest("memory", { telemetry });
  await jobs.work("orders", ({ waitFor }) => waitFor("approved"));
  const job = await jobs.queue("orders").add(0);
  await expect.poll(() => spansNamed("process orders")).toHaveLength(1);
  await job.notify("approved");
  await job.result();
  const codes = spansNamed("process orders").map(({ status }) => status.code);
  expect(codes).toEqual([SpanStatusCode.UNSET, SpanStatusCode.UNSET]);
});

it("refuses the function in place of its result", () => {
  expect(() => new Client({ telemetry: openTelemetry })).toThrow("the result of openTelemetry()");
});
