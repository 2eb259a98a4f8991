import { checked } from "./errors.ts";
import { type Json, json, parseOptional, text as lowered, whole } from "./values.ts";

/** In the Chat Completions form. */
export type Message = { role: string; [field: string]: Json };

type Origin = "caller" | "plugin" | "retrieved" | "tool-loop";

/** A message without its text. */
export interface Summary {
  role: string;
  origin: Origin;
  characters: number;
  calls: string[];
  answers?: string;
  media: string[];
}

/** A message in numbers alone. */
export interface Measure {
  role: "system" | "user" | "assistant" | "tool" | "other";
  origin: Origin;
  characters: number;
  calls: number;
  media: number;
}

/** One piece of text in a message. */
export interface Passage {
  slot: number;
  place: string;
  text: string;
}

/** A WIT resource. */
export type Raw = Record<string, (...values: unknown[]) => Json>;

/** WIT's u64 arrives as a BigInt. */
const withNumbers = (it: Json) => ({ ...it, characters: Number(it.characters) });

const RANK = 2 ** 31;

/**
 * The request that a stage works on. It stays in the host, so you pay only for what you read.
 * An index below 0 counts from the end. The WIT reference describes each method.
 */
export class Conversation {
  readonly #raw: Raw;

  constructor(raw: Raw) {
    this.#raw = raw;
  }

  #call(method: string, ...values: unknown[]): Json {
    return checked(() => this.#raw[method](...values));
  }

  #at(index: number): number {
    const place = Math.trunc(index < 0 ? index + this.length : index);
    // The host refuses an index that is out of range, as it does this one.
    return place >= 0 && place < 2 ** 32 ? place : 2 ** 32 - 1;
  }

  get length(): number {
    return this.#call("length");
  }

  byteSize(): number {
    return Number(this.#call("byteSize"));
  }

  fitsIn(bytes: number): boolean {
    return this.#call("fitsIn", BigInt(whole(bytes, 0, Number.MAX_SAFE_INTEGER)));
  }

  callsArePaired(): boolean {
    return this.#call("callsArePaired");
  }

  outline(): Summary[] {
    return this.#call("outline").map((it: Json) => ({ ...withNumbers(it), answers: it.answers ?? undefined }));
  }

  measures(): Measure[] {
    return this.#call("measures").map(withNumbers);
  }

  message(index: number): Message {
    return JSON.parse(this.#call("message", this.#at(index)));
  }

  replace(index: number, message: Message): void {
    this.#call("replace", this.#at(index), json(message));
  }

  insert(index: number, message: Message): void {
    this.#call("insert", this.#at(index), json(message));
  }

  insertAll(messages: [index: number, message: Message][]): void {
    const written = messages.map(([index, message]) => [this.#at(index), json(message)]);
    this.#call("insertAll", written);
  }

  push(message: Message): void {
    this.insert(this.length, message);
  }

  insertRetrieved(index: number, text: string): void {
    this.#call("insertRetrieved", this.#at(index), lowered(text));
  }

  remove(indexes: number[]): void {
    const places = Array.from(indexes, (index) => this.#at(index));
    this.#call("remove", places);
  }

  wrapText(index: number, before: string, after: string): void {
    this.#call("wrapText", this.#at(index), lowered(before), lowered(after));
  }

  passages(index: number): Passage[] {
    return this.#call("passages", this.#at(index));
  }

  setPassages(index: number, texts: [slot: number, text: string][]): void {
    const written = texts.map(([slot, text]) => [whole(slot), lowered(text)]);
    this.#call("setPassages", this.#at(index), written);
  }

  setInstruction(key: string, rank: number, text: string): void {
    this.#call("setInstruction", lowered(key), whole(rank, -RANK, RANK - 1), lowered(text));
  }

  replaceInstruction(key: string, text: string): void {
    this.#call("replaceInstruction", lowered(key), lowered(text));
  }

  instructions(): [key: string, text: string][] {
    return this.#call("instructions");
  }

  setPrefill(text: string, shown: boolean): void {
    this.#call("setPrefill", lowered(text), Boolean(shown));
  }

  prefill(): string | undefined {
    return this.#call("prefill") ?? undefined;
  }

  rendered(): Message[] {
    return JSON.parse(this.#call("rendered"));
  }

  parameter(name: string): Json {
    return parseOptional(this.#call("parameter", lowered(name)));
  }

  parameters(): Record<string, Json> {
    return JSON.parse(this.#call("parameters"));
  }

  /** `undefined` removes it. */
  setParameter(name: string, value: unknown): void {
    this.#call("setParameter", lowered(name), JSON.stringify(value));
  }

  hasCallerTools(): boolean {
    return this.#call("hasCallerTools");
  }

  tools(): Json[] {
    return JSON.parse(this.#call("tools"));
  }

  restrictTools(names: string[]): void {
    this.#call("restrictTools", Array.from(names, lowered));
  }

  note(key: string): Json {
    return parseOptional(this.#call("note", lowered(key)));
  }

  setNote(key: string, value: unknown): void {
    this.#call("setNote", lowered(key), json(value));
  }
}

/** Where a stage that stands in for the model call writes the model's turn. */
export class Reply {
  readonly #raw: Raw;

  constructor(raw: Raw) {
    this.#raw = raw;
  }

  write(text: string): void {
    this.#raw.write(lowered(text));
  }

  callTool(name: string, input: object): void {
    this.#raw.callTool(lowered(name), json(input));
  }
}
