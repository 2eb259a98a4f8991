import type { Json } from "./values.ts";

/** Something that is about to happen in a request. */
export interface Event {
  /** Such as `message.received`. */
  name: string;
  data: Json;
  /** What a remote worker would be sent. */
  envelope: Json;
}

/** Stops the event. The reason is only logged. */
export const stop = (reason: string) => ({ tag: "stop", val: reason }) as const;

/** Applies a worker action, such as `{type: "message.received.response", data: …}`. */
export const act = (action: object) => ({ tag: "act", val: JSON.stringify(action) }) as const;

export type Outcome = ReturnType<typeof stop | typeof act>;
