import { defineEventAttribute, Event, EventTarget } from "event-target-shim";
import type { Json } from "../../src/values.ts";

class CustomEvent extends Event {
  readonly detail: unknown;

  constructor(type: string, options?: { detail?: unknown }) {
    super(type, options);
    this.detail = options?.detail ?? null;
  }
}

class AbortSignal extends EventTarget {
  aborted = false;
  reason: unknown;

  throwIfAborted(): void {
    if (this.aborted) throw this.reason;
  }

  static abort(reason?: unknown): AbortSignal {
    return abort(new AbortSignal(), reason);
  }

  static timeout(milliseconds: number): AbortSignal {
    const signal = new AbortSignal();
    setTimeout(() => abort(signal, new DOMException("The operation timed out.", "TimeoutError")), milliseconds);
    return signal;
  }

  static any(signals: Iterable<Json>): AbortSignal {
    const signal = new AbortSignal();
    for (const source of signals) {
      if (source.aborted) return abort(signal, source.reason);
      source.addEventListener("abort", () => abort(signal, source.reason));
    }
    return signal;
  }
}

defineEventAttribute(AbortSignal.prototype, "abort");

function abort(signal: AbortSignal, reason: unknown = new DOMException("The operation was aborted.", "AbortError")) {
  if (!signal.aborted) Object.assign(signal, { aborted: true, reason }).dispatchEvent(new Event("abort"));
  return signal;
}

class AbortController {
  readonly signal = new AbortSignal();

  abort(reason?: unknown): void {
    abort(this.signal, reason);
  }
}

Object.assign(globalThis, { Event, EventTarget, CustomEvent, AbortSignal, AbortController });
