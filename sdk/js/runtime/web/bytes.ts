export const isBytes = (value: unknown): value is ArrayBuffer | ArrayBufferView =>
  value instanceof ArrayBuffer || ArrayBuffer.isView(value);

/** A view, which shares the memory. */
export function bytesOf(source: unknown): Uint8Array {
  if (!isBytes(source)) throw new TypeError("bytes must be an ArrayBuffer or a typed array");
  if (source instanceof ArrayBuffer) return new Uint8Array(source);
  return new Uint8Array(source.buffer, source.byteOffset, source.byteLength);
}
