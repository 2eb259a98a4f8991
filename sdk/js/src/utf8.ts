/** UTF-8 by way of the engine's own functions, which take far less fuel than a loop in JavaScript. */

type Base64 = { fromBase64(text: string): Uint8Array<ArrayBuffer>; toBase64(): string };

/** One byte for each character, which must be below 256. */
export const latin1Bytes = (text: string) => (Uint8Array as unknown as Base64).fromBase64(btoa(text));

export const latin1Text = (bytes: Uint8Array) => atob((bytes as unknown as Base64).toBase64());

/** Escaped text is up to nine times as long, so long text goes piece by piece. */
const PIECE = 1 << 16;

export function joined(pieces: Uint8Array[]): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(pieces.reduce((size, piece) => size + piece.length, 0));
  let size = 0;
  for (const piece of pieces) {
    whole.set(piece, size);
    size += piece.length;
  }
  return whole;
}

export function utf8Bytes(text: string): Uint8Array<ArrayBuffer> {
  const pieces = [];
  for (let start = 0, end = 0; start < text.length; start = end) {
    end = start + PIECE;
    if ((text.charCodeAt(end - 1) & 0xfc00) === 0xd800) end--;
    const piece = text.slice(start, end).toWellFormed();
    const escaped = encodeURI(piece);
    pieces.push(latin1Bytes(escaped.length === piece.length ? piece : unescape(escaped)));
  }
  return pieces.length === 1 ? pieces[0] : joined(pieces);
}

/** Throws if the bytes are not UTF-8. */
export function utf8Text(bytes: Uint8Array): string {
  const pieces = [];
  for (let start = 0, end = 0; start < bytes.length; start = end) {
    end = start + PIECE;
    for (let back = 0; back < 3 && (bytes[end] & 0xc0) === 0x80; back++) end--;
    pieces.push(decodeURIComponent(escape(latin1Text(bytes.subarray(start, end)))));
  }
  return pieces.join("");
}
