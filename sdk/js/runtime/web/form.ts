import { latin1Bytes, latin1Text } from "../../src/utf8.ts";
import { Blob, File } from "./blob.ts";
import { Pairs } from "./pairs.ts";

type Entry = [name: string, value: string | File];

function entry(name: unknown, value: unknown, filename?: string): Entry {
  if (!(value instanceof Blob)) return [String(name), String(value)];
  if (value instanceof File && filename === undefined) return [String(name), value];
  return [String(name), new File([value], filename ?? "blob", value)];
}

export class FormData extends Pairs<string | File> {
  #entries: Entry[] = [];

  get [Symbol.toStringTag](): string {
    return "FormData";
  }

  append(name: string, value: unknown, filename?: string): void {
    this.#entries.push(entry(name, value, filename));
  }

  set(name: string, value: unknown, filename?: string): void {
    const first = this.#entries.findIndex(([key]) => key === String(name));
    this.delete(name);
    this.#entries.splice(first < 0 ? this.#entries.length : first, 0, entry(name, value, filename));
  }

  getAll(name: string) {
    return this.#entries.filter(([key]) => key === String(name)).map(([, value]) => value);
  }

  get(name: string) {
    return this.getAll(name)[0] ?? null;
  }

  has(name: string): boolean {
    return this.getAll(name).length > 0;
  }

  delete(name: string): void {
    this.#entries = this.#entries.filter(([key]) => key !== String(name));
  }

  entries() {
    return this.#entries.map((it): Entry => [...it]).values();
  }
}

const withCrlf = (text: string) => text.replace(/\r\n?|\n/g, "\r\n");
const quoted = (text: string) => `"${text.replace(/["\r\n]/g, encodeURIComponent)}"`;

export function writeMultipart(form: FormData): Blob {
  const boundary = `form-${Math.random().toString(36).slice(2)}${Math.random().toString(36).slice(2)}`;
  const parts = [...form].flatMap(([name, value]) => {
    const head = `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(withCrlf(name))}`;
    if (typeof value === "string") return `${head}\r\n\r\n${withCrlf(value)}\r\n`;
    const type = value.type || "application/octet-stream";
    return [`${head}; filename=${quoted(value.name)}\r\nContent-Type: ${type}\r\n\r\n`, value, "\r\n"];
  });
  return new Blob([...parts, `--${boundary}--\r\n`], { type: `multipart/form-data; boundary=${boundary}` });
}

export function readForm(bytes: Uint8Array, type: string): FormData {
  const form = new FormData();
  const decoder = new TextDecoder();
  if (/^application\/x-www-form-urlencoded/i.test(type)) {
    new URLSearchParams(decoder.decode(bytes)).forEach((value, name) => void form.append(name, value));
    return form;
  }
  const boundary = /^multipart\/form-data.*;\s*boundary="?([^";]+)/i.exec(type)?.[1];
  const parts = boundary ? `\r\n${latin1Text(bytes)}`.split(`\r\n--${boundary}`).slice(1) : [];
  if (!parts.pop()?.startsWith("--")) throw new TypeError("the body is not a whole form");
  for (const part of parts) {
    const end = part.indexOf("\r\n\r\n");
    const head = decoder.decode(latin1Bytes(part.slice(0, Math.max(end, 0))));
    const [name, filename] = [/; *name="([^"]*)"/i, /; *filename="([^"]*)"/i].map((pattern) =>
      pattern.exec(head)?.[1].replace(/%(22|0D|0A)/g, (escaped) => decodeURIComponent(escaped)),
    );
    if (name === undefined) throw new TypeError("a part of the form has no name");
    const content = latin1Bytes(part.slice(end + 4));
    const options = { type: /^content-type: *(.*)/im.exec(head)?.[1] ?? "text/plain" };
    form.append(name, filename === undefined ? decoder.decode(content) : new File([content], filename, options));
  }
  return form;
}

Object.assign(globalThis, { FormData });
