/** A failure that the plugin expects. Its message is passed on, and no stack is logged. */
export class PluginError extends Error {}

/** The host did not do what was asked. */
export class HostError extends PluginError {
  readonly kind: "denied" | "invalid" | "limit" | "failed";

  constructor(kind: HostError["kind"], message: string) {
    super(message);
    this.kind = kind;
  }
}

/** Another tool gave an error result. The message is that result. */
export class ToolError extends PluginError {}

/** Calls a host function that may return an `error`. */
export function checked<T>(call: () => T): T {
  try {
    return call();
  } catch (error) {
    const { payload } = error as { payload?: { tag: HostError["kind"]; val: string } };
    throw payload ? new HostError(payload.tag, payload.val) : error;
  }
}
