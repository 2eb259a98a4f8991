import { json, text } from "./values.ts";

/** Bytes with a media type. In a tool's result, an `audio/…` type is audio and any other an image. */
export class Media {
  readonly mediaType: string;
  readonly data: Uint8Array;

  constructor(mediaType: string, data: Uint8Array) {
    this.mediaType = mediaType;
    this.data = data;
  }
}

export type Part = string | Media;

export type WitPart = { tag: "text"; val: string } | { tag: "image" | "audio"; val: Media };

/** What the model gets of a value that a tool returned. */
export function intoParts(value: unknown): Part[] {
  if (value === undefined) return ["Done."];
  if (typeof value === "string" || value instanceof Media) return [value];
  if (Array.isArray(value) && value.some((item) => item instanceof Media)) {
    return value.flatMap(intoParts);
  }
  return [json(value)];
}

export function lowerMedia({ mediaType, data }: Media): Media {
  return { mediaType: text(mediaType), data: data instanceof Uint8Array ? data : new Uint8Array(data) };
}

export function lower(part: Part): WitPart {
  if (typeof part === "string") return { tag: "text", val: text(part) };
  const val = lowerMedia(part);
  return { tag: val.mediaType.startsWith("audio/") ? "audio" : "image", val };
}

export function lift(part: WitPart): Part {
  return part.tag === "text" ? part.val : new Media(part.val.mediaType, part.val.data);
}
