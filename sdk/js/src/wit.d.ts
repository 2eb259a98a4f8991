// The host's interfaces as componentize-qjs binds them. A function that returns an `error` throws it.

declare module "sandgate:plugin/host@1.0.0" {
  export function config(): string;
  export function bindingId(): string;
  export function log(level: "debug" | "info" | "warn" | "error", message: string): void;
  export function context(): string;
}

declare module "sandgate:plugin/scratch@1.0.0" {
  export function get(key: string): Uint8Array | null;
  export function set(key: string, value: Uint8Array): void;
  export function lock(): void;
}

declare module "sandgate:plugin/cache@1.0.0" {
  export function get(key: string): Uint8Array | null;
  export function set(key: string, value: Uint8Array, seconds: number): void;
  function remove(key: string): void;
  export { remove as delete };
  export function lock(key: string): object;
}

declare module "sandgate:plugin/storage@1.0.0" {
  export function get(key: string): Uint8Array | null;
  export function set(key: string, value: Uint8Array, idleDays: number): void;
  export function publish(file: { mediaType: string; data: Uint8Array }, days: number): string;
}

declare module "sandgate:plugin/models@1.0.0" {
  export type Model = { tag: string; val?: string };
  export function resolve(model: Model): string;
  export function complete(model: Model, request: string): string;
  export function completeStreaming(model: Model, request: string): { next(): string | null };
  export function generateImages(model: Model, request: string): string;
}

declare module "sandgate:plugin/collections@1.0.0" {
  export function search(query: string): string;
  export function describe(id: string): string;
}

declare module "sandgate:plugin/approval@1.0.0" {
  export function ask(reason: string): void;
}

declare module "sandgate:plugin/tools@1.0.0" {
  export type Tool = { name: string; description: string; inputSchema: string; source: string };
  type Media = { mediaType: string; data: Uint8Array };
  type Part = { tag: "text"; val: string } | { tag: "image" | "audio"; val: Media };
  type Ended = [number, { tag: "ok"; val: Part[] } | { tag: "err"; val: string }];
  export function sources(): { name: string; description: string; tools: number }[];
  export function list(offset: number, limit: number): Tool[];
  export function describe(name: string): Tool | null;
  export function search(query: string, limit: number): Tool[];
  export function start(name: string, input: string): number;
  export function next(): Ended | null;
  export function nextWithin(milliseconds: number): Ended | null;
}
