// What only JavaScript has: schemas from zod, stacks, locales and the web's APIs.

import * as sg from "sandgate";
import { z } from "zod";
import { checks } from "./web.js";

const book = sg.tool({
  inputSchema: z
    .object({
      email: z.email().describe("Whom to tell."),
      guests: z.int().min(1).max(9).default(2),
      name: z.string().transform((name) => name.toUpperCase()),
      nights: z.array(z.number()).refine(async (nights) => nights.length !== 13, "is unlucky").optional(),
    })
    .describe("Books a room."),
  run: ({ name, guests }) => ({ name, beds: guests + 1 }),
});

/** Runs a check of web.js. */
async function web({ check, input }: { check: string; input: unknown }) {
  return `=${JSON.stringify(await checks[check](input))}`;
}

async function tripLater() {
  await new Promise((wake) => setTimeout(wake));
  const cause = new Error("deep");
  throw new RangeError("late", { cause });
}

const API = "https://api.example.com/";
const PARIS = { timeZone: "Europe/Paris" };

const attempts: Record<string, () => unknown> = {
  stack: tripLater,
  logs() {
    Promise.reject(new Error("forgotten"));
    console.warn("%s of %d", "one", 2, { list: [1n, "a"] });
  },
  stuck: () => new Promise(() => {}),
  half: () => "😀".slice(0, 1),
  mistyped: () => sg.scratch.get(7 as never),
  zone: () => new Date(0).toLocaleString(undefined, PARIS),
  number: () => [1234.5].toLocaleString("de"),
  order: () => "ä".localeCompare("z", "sv"),
  turkish: () => "i".toLocaleUpperCase("en") + "i".toLocaleUpperCase("tr"),
  polyfill: () => inPolyfill("fr"),
  unloaded: () => inPolyfill("de"),
  async together() {
    const [whole, streamed] = await Promise.all([fetch(`${API}a`), fetch(new Request(`${API}b?é#top`))]);
    const pieces = await Array.fromAsync(streamed.body?.pipeThrough(new TextDecoderStream()) ?? []);
    return [await whole.text(), pieces.join(""), streamed.url];
  },
  async aborted() {
    const controller = new AbortController();
    const reply = await fetch(API, { signal: controller.signal, headers: { connection: "close" } });
    controller.abort();
    return reply.text().catch((error) => error.name);
  },
  async unread() {
    await fetch(`${API}a`);
    await (await fetch(`${API}b`)).body?.getReader().read();
    const wrong = { method: "POST", body: "x", headers: { "content-length": "2" } };
    return fetch(API, wrong).catch((error) => error.message);
  },
  refused: () => fetch("https://other.example.com/"),
};

function inPolyfill(locale: string) {
  function DateTimeFormat(...given: unknown[]) {
    return { format: (date: Date) => [...given, date.getTime()] };
  }
  DateTimeFormat.supportedLocalesOf = (locales: string[]) => locales.filter((it) => it === "fr");
  Object.assign(globalThis, { Intl: { DateTimeFormat } });
  return new Date(7).toLocaleDateString(locale, PARIS);
}

/** Tries something. */
const attempt = ({ what }: { what: string }) => attempts[what]();

export const engineTools = { book, web, attempt };
