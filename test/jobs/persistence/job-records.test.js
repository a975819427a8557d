import fc from "fast-check";
import { expect, it } from "vitest";
import { FieldWriter, toUint8Array } from "../../../dist/base/binary/fields.js";
import { ManagedJob } from "../../../dist/jobs/job/job.js";
import { JobRecordReader, writeJob } from "../../../dist/jobs/persistence/job-records.js";

const name = fc.string({ unit: "binary", minLength: 1 });
const bytes = fc.uint8Array({ minLength: 1, maxLength: 2000, size: "medium" });
const time = fc.maxSafeNat();
const limit = fc.oneof(time, fc.constant(Infinity));
const streams = fc.array(fc.stringMatching(/^s-[a-z\d]+$/), { maxLength: 3 });
const some = (fields) => fc.record(fields, { requiredKeys: [], noNullPrototype: true });

const submission = fc.record({
  id: name,
  priority: fc.double({ noNaN: true }),
  options: some({
    ...{ key: name, lanes: fc.array(name), timeout: limit, retries: limit },
    ...{ backoff: some({ delay: time, max: limit }), removeOnComplete: fc.boolean() },
  }),
  bytes,
  streams,
});

const runtime = some({
  ...{ createdAt: time, queuedAt: time, dueAt: time, retriedAt: time, finishedAt: time },
  ...{ failures: fc.nat(), losses: fc.nat(), hasStarted: fc.boolean() },
  isLateDuplicate: fc.boolean(),
  progress: fc.double({ min: 0, max: 1, noNaN: true }),
});

const ending = fc.oneof(
  some({ result: fc.record({ bytes, streams }) }),
  some({ failure: fc.oneof(bytes, fc.record({ code: name, message: name })) }),
);

const job = fc
  .tuple(name, time, submission, runtime, ending)
  .map(([queue, serial, given, ...rest]) => {
    const made = new ManagedJob(queue, serial, given);
    const changes = Object.assign({}, ...rest);
    if (Object.keys(changes).length > 0) Object.assign(made.ensureRuntime(), changes);
    return made;
  });

function encode(subject) {
  const fields = new FieldWriter();
  writeJob(subject, fields);
  return fields.take();
}

/** Short contents may be kept as text, so all are compared as hex. */
function contentsOf({ queue, serial, id, priority, options, data, runtime }) {
  const hex = (packed) => Buffer.from(toUint8Array(packed)).toString("hex");
  const { result, failure } = runtime ?? {};
  return {
    ...{ ...runtime, queue, serial, id, priority, options, data: hex(data) },
    result: result && [hex(result.bytes), result.streams],
    failure: failure?.length ? hex(failure) : failure,
  };
}

it("reads back each job as it was written, whatever the reader saw before", () => {
  const reader = new JobRecordReader();
  const property = fc.property(job, (written) => {
    const record = encode(written);
    const read = reader.read(record);
    // A store's buffer is not the job's to keep.
    record.fill(0);
    expect(contentsOf(read)).toEqual(contentsOf(written));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

it("refuses a record that is cut short, unless the cut leaves a whole job with no runtime", () => {
  const given = { id: "id", priority: 1, options: { retries: 1 }, bytes: Uint8Array.of(1, 2) };
  const subject = new ManagedJob("queue", 1, { ...given, streams: [] });
  const bare = encode(subject).length;
  subject.ensureRuntime().result = { bytes: Uint8Array.of(1, 3), streams: ["s-1"] };
  const record = encode(subject);
  for (let length = 0; length < record.length; length++) {
    if (length !== bare)
      expect(() => new JobRecordReader().read(record.subarray(0, length))).toThrow();
  }
});
