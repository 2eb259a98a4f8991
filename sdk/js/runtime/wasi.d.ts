// The interfaces of ../wit as componentize-qjs binds them. A function that returns an error throws it.

declare module "wasi:io/poll@0.2.12" {
  export type Pollable = object;
  export function poll(pollables: Pollable[]): ArrayLike<number>;
}

declare module "wasi:clocks/monotonic-clock@0.2.12" {
  export function now(): bigint;
  export function subscribeDuration(nanoseconds: bigint): object;
}

declare module "wasi:random/random@0.2.12" {
  export function getRandomBytes(length: bigint): Uint8Array<ArrayBuffer>;
}

declare module "wasi:http/types@0.2.12";
declare module "wasi:http/outgoing-handler@0.2.12";

// Packages that have no types, or none that their `exports` lead to.
declare module "whatwg-url";
declare module "event-target-shim";
declare module "@ungap/structured-clone";
