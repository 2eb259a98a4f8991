import type { Stage } from "./stage.ts";
import type { Tool, ToolSet } from "./tool.ts";
import type { Optional } from "./values.ts";
import type { Event, Outcome } from "./worker.ts";

/** What a component exports. The fields combine. */
export interface Plugin {
  /** Tools, by their names. */
  tools?: Record<string, Tool>;
  /** Tools that are found at run time, in place of `tools`. */
  toolSet?: ToolSet;
  /** One is made for each call of a hook, except that one serves all of a reply's `onOutput`. */
  stage?: new () => Stage;
  /** Is told of events. Returning nothing lets the event go on. */
  worker?: (event: Event) => Optional<Outcome>;
}

/** Makes the default export of `plugin.js` or `plugin.ts`. The build reads its type. */
export function plugin<const Parts extends Plugin>(parts: Parts): Parts {
  return parts;
}
