import "./streams.ts";
import { Deflate, Gunzip, Gzip, Inflate, Unzlib, Zlib } from "fflate";
import { bytesOf } from "./bytes.ts";

type Codec = new () => { ondata: (piece: Uint8Array) => void; push(piece: Uint8Array, last: boolean): void };

function streamOf(codecs: Record<string, unknown>) {
  return class extends TransformStream {
    constructor(format: string) {
      if (!Object.hasOwn(codecs, format)) throw new TypeError(`the formats are ${Object.keys(codecs).join(", ")}`);
      const codec = new (codecs[format] as Codec)();
      super({
        start(output) {
          codec.ondata = (piece) => void (piece.length > 0 && output.enqueue(piece.slice()));
        },
        transform: (piece) => codec.push(bytesOf(piece), false),
        flush: () => codec.push(new Uint8Array(), true),
      });
    }
  };
}

Object.assign(globalThis, {
  CompressionStream: streamOf({ gzip: Gzip, deflate: Zlib, "deflate-raw": Deflate }),
  DecompressionStream: streamOf({ gzip: Gunzip, deflate: Unzlib, "deflate-raw": Inflate }),
});
