import { checked } from "./errors.ts";
import { type Json, parseOptional } from "./values.ts";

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
    return index < 0 ? index + this.length : index;
  }

  get length(): number {
    return this.#call("length");
  }

  byteSize(): number {
    return Number(this.#call("byteSize"));
  }

  fitsIn(bytes: number): boolean {
    return this.#call("fitsIn", BigInt(bytes));
  }

  callsArePaired(): boolean {
    return this.#call("callsArePaired");
  }

  outline(): Summary[] {
    return this.#call("outline").map(withNumbers);
  }

  measures(): Measure[] {
    return this.#call("measures").map(withNumbers);
  }

  message(index: number): Message {
    return JSON.parse(this.#call("message", this.#at(index)));
  }

  replace(index: number, message: Message): void {
    this.#call("replace", this.#at(index), JSON.stringify(message));
  }

  insert(index: number, message: Message): void {
    this.#call("insert", this.#at(index), JSON.stringify(message));
  }

  insertAll(messages: [index: number, message: Message][]): void {
    const written = messages.map(([index, message]) => [this.#at(index), JSON.stringify(message)]);
    this.#call("insertAll", written);
  }

  push(message: Message): void {
    this.insert(this.length, message);
  }

  insertRetrieved(index: number, text: string): void {
    this.#call("insertRetrieved", this.#at(index), text);
  }

  remove(indexes: number[]): void {
    const places = Uint32Array.from(indexes, (index) => this.#at(index));
    this.#call("remove", places);
  }

  wrapText(index: number, before: string, after: string): void {
    this.#call("wrapText", this.#at(index), before, after);
  }

  passages(index: number): Passage[] {
    return this.#call("passages", this.#at(index));
  }

  setPassages(index: number, texts: [slot: number, text: string][]): void {
    this.#call("setPassages", this.#at(index), texts);
  }

  setInstruction(key: string, rank: number, text: string): void {
    this.#call("setInstruction", key, rank, text);
  }

  replaceInstruction(key: string, text: string): void {
    this.#call("replaceInstruction", key, text);
  }

  instructions(): [key: string, text: string][] {
    return this.#call("instructions");
  }

  setPrefill(text: string, shown: boolean): void {
    this.#call("setPrefill", text, shown);
  }

  prefill(): string | undefined {
    return this.#call("prefill");
  }

  rendered(): Message[] {
    return JSON.parse(this.#call("rendered"));
  }

  parameter(name: string): Json {
    return parseOptional(this.#call("parameter", name));
  }

  parameters(): Record<string, Json> {
    return JSON.parse(this.#call("parameters"));
  }

  /** `undefined` removes it. */
  setParameter(name: string, value: unknown): void {
    this.#call("setParameter", name, JSON.stringify(value));
  }

  hasCallerTools(): boolean {
    return this.#call("hasCallerTools");
  }

  tools(): Json[] {
    return JSON.parse(this.#call("tools"));
  }

  restrictTools(names: string[]): void {
    this.#call("restrictTools", names);
  }

  note(key: string): Json {
    return parseOptional(this.#call("note", key));
  }

  setNote(key: string, value: unknown): void {
    this.#call("setNote", key, JSON.stringify(value));
  }
}

/** Where a stage that stands in for the model call writes the model's turn. */
export class Reply {
  readonly #raw: Raw;

  constructor(raw: Raw) {
    this.#raw = raw;
  }

  write(text: string): void {
    this.#raw.write(text);
  }

  callTool(name: string, input: object): void {
    this.#raw.callTool(name, JSON.stringify(input));
  }
}
