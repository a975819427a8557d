/**
 * A custom store whose partitions are `{ records, streams }`, two Maps each. It has `scanRecords`, which
 * yields one record at a time. Each function in `hooks` is awaited before the method of its name,
 * and `scanned` after each record of a scan has been read and before it is yielded.
 */
export default function mapStore(hooks = {}) {
  const partitions = Array.from({ length: 64 }, () => ({ records: new Map(), streams: new Map() }));
  const open = ({ records, streams }) => ({
    async *load() {
      yield [...records];
    },
    async *scanRecords() {
      for (const record of records) {
        await hooks.scanned?.(record[0]);
        yield [record];
      }
    },
    async write(changes) {
      await hooks.write?.(changes, records);
      for (const [key, value] of changes) {
        if (value) records.set(key, Buffer.from(value));
        else records.delete(key);
      }
    },
    async writeStream(id, chunks) {
      streams.set(id, []);
      try {
        for await (const chunk of chunks) streams.get(id).push(Buffer.from(chunk));
      } catch (error) {
        streams.delete(id);
        throw error;
      }
    },
    async *readStream(id) {
      await hooks.readStream?.(id);
      yield* streams.get(id);
    },
    removeStream: async (id) => void streams.delete(id),
    listStreams: async () => [...streams.keys()],
    async close() {},
  });
  return {
    partitions,
    async open() {},
    openPartition: async (index) => open(partitions[index]),
    async close() {},
  };
}
