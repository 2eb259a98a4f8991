// What sort of tool an entry of the catalogue is.

/** Built-ins that other features run on, and that are rarely enabled by themselves. */
const BUILDING_BLOCKS = ["extract_text", "http_api", "mcp", "protocol_functions", "retrieval", "skills", "tool_search"];

/** @param {Tool} tool */
export const isBuildingBlock = (tool) =>
  tool.owner === "built-in" && !tool.enabled && BUILDING_BLOCKS.includes(tool.id);

/** @param {Tool} tool */
export const isHttpTool = (tool) => tool.plugin === "http_api" && tool.id !== tool.plugin;

/** @param {Tool} tool */
export const needsSettings = (tool) =>
  (tool.configSchema?.required ?? []).some((name) => !Object.hasOwn(tool.config, name));

/** @type {Record<string, string>} */
const ICONS = {
  current_time: "clock",
  fetch_url: "globe",
  get_weather: "cloud",
  web_search: "search",
  evaluate_code: "code",
  run_code: "code",
  generate_image: "image",
};

/** @param {Tool} tool */
export const iconOf = (tool) => (tool.owner === "built-in" ? (ICONS[tool.plugin] ?? "tools") : "plugins");

/** @param {Tool} tool */
export const originOf = (tool) =>
  isHttpTool(tool) ? "HTTP API" : tool.owner === "built-in" ? "Built in" : `Plugin ${tool.version}`;
