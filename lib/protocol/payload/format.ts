// A payload is one codec byte, then one MessagePack value. The numbers here are stored on disk and
// read by other programs: they can be added to, but never changed.

/** The codec byte that says that the rest of the payload is MessagePack. */
export const CODEC_MESSAGEPACK = 1;

/** The first byte of each MessagePack format. A `fix` format adds a small value or length to it. */
export const Format = {
  fixMap: 0x80,
  fixArray: 0x90,
  fixStr: 0xa0,
  nil: 0xc0,
  false: 0xc2,
  true: 0xc3,
  bin8: 0xc4,
  bin16: 0xc5,
  bin32: 0xc6,
  ext8: 0xc7,
  ext16: 0xc8,
  ext32: 0xc9,
  float32: 0xca,
  float64: 0xcb,
  uint8: 0xcc,
  uint16: 0xcd,
  uint32: 0xce,
  uint64: 0xcf,
  int8: 0xd0,
  int16: 0xd1,
  int32: 0xd2,
  int64: 0xd3,
  fixExt1: 0xd4,
  str8: 0xd9,
  str16: 0xda,
  str32: 0xdb,
  array16: 0xdc,
  array32: 0xdd,
  map16: 0xde,
  map32: 0xdf,
  negativeFixInt: 0xe0,
} as const;

/** Extension types, and what the body of each holds. */
export const Extension = {
  /** One zero byte. */
  undefined: 0,
  /** A sign byte (1 if negative), then the magnitude, big-endian. */
  bigInt: 1,
  /** A map whose keys are any values. */
  map: 2,
  /** An array. */
  set: 3,
  /** An array: the name of the error's class, and a map of properties. */
  error: 4,
  /** An array: the stream's index, then a Blob's type, then a File's name. */
  stream: 5,
  /** One byte for the class, then the contents, little-endian. */
  typedArray: 6,
  /** An array: source and flags. */
  regExp: 7,
  /** An array that holds the URL as a string. */
  url: 8,
  /** One zero byte. */
  invalidDate: 9,
  /** UTF-16LE, for a string with half a surrogate pair, which UTF-8 cannot hold. */
  utf16: 10,
  /** MessagePack's own timestamp, type -1. */
  timestamp: 0xff,
} as const;
