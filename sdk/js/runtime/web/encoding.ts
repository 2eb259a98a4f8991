import * as standard from "@exodus/bytes/encoding-lite.js";
import { utf8Bytes, utf8Text } from "../../src/utf8.ts";
import { bytesOf } from "./bytes.ts";

class TextEncoder extends standard.TextEncoder {
  encode(text: unknown = "") {
    return utf8Bytes(String(text));
  }
}

/** Takes a quicker way with whole and valid UTF-8. */
class TextDecoder extends standard.TextDecoder {
  #isStreaming = false;

  decode(source?: AllowSharedBufferSource, options?: TextDecodeOptions): string {
    const isWhole = !this.#isStreaming && !options?.stream;
    this.#isStreaming = Boolean(options?.stream);
    if (isWhole && source && this.encoding === "utf-8") {
      try {
        const text = utf8Text(bytesOf(source));
        return !this.ignoreBOM && text.startsWith("\ufeff") ? text.slice(1) : text;
      } catch {
        // The standard's way replaces what is invalid, or says so.
      }
    }
    return super.decode(source, options);
  }
}

const { TextEncoderStream, TextDecoderStream } = standard;
Object.assign(globalThis, { TextEncoder, TextDecoder, TextEncoderStream, TextDecoderStream });
