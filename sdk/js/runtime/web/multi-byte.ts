/** The tables of Shift JIS and its like, which `fetch` and `URL` can do without. */

import "./encoding.ts";
import "@exodus/bytes/encoding.js";
