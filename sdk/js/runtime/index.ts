/** What every plugin needs beyond the engine. The web's larger APIs are in `web`. */

import "./promise.ts";
import "./console.ts";
import "./locale.ts";
import "./random.ts";
import "./timers.ts";

// An `async` function takes several frames, most of which are left out of the log.
Object.assign(Error, { stackTraceLimit: 40 });
Object.assign(globalThis, { self: globalThis });
