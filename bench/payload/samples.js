const record = (i) => ({
  id: 100_000 + i,
  user: `user-${i}`,
  action: "resize",
  path: `/uploads/2026/photo-${i}.jpeg`,
  size: { width: 640, height: 480 },
  urgent: i % 2 === 0,
});

/** Makes the `i`th payload of each kind. */
export const samples = {
  "100-byte string": (i) => String(i).padEnd(100, "x"),
  "100-byte object": record,
  "10 kB string": (i) => String(i).padEnd(10_000, "x"),
  "10 kB of objects": (i) => Array.from({ length: 100 }, (_, j) => record(i + j)),
};
