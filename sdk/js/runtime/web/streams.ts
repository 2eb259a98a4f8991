import * as streams from "web-streams-polyfill";

Object.assign(globalThis, streams);
