// What the portal calls the parts of a reach report.

import { titleOf } from "../../core/format.js";

/** Those that their own names do not explain. @type {Record<string, string>} */
const KINDS = {
  mcpServer: "MCP server",
  process: "Outside the sandbox",
  oauth: "OAuth client",
  addedTools: "Tools that this worker adds",
  traces: "Trace exporter",
};

/** @param {Destination} destination */
export const kindOf = ({ kind }) => KINDS[kind] ?? titleOf(kind);

/** @param {Destination} destination */
export const addressOf = ({ address }) => (address === "*" ? "Any host" : address);

/** Whether the settings leave open where the text ends up. @param {Destination} destination */
export const isOpen = ({ address, kind }) => address === "*" || kind === "process";
