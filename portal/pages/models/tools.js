// What a gateway offers its model, and a test of each source.

/** @import { Slot } from "../../forms/slot.js" */
import { fields, is } from "../../forms/schema.js";
import { link } from "../../ui/buttons.js";
import { card } from "../../ui/parts.js";
import { catalogueTools } from "./catalogue-tools.js";
import { sourcesTest } from "./connections.js";
import { FUNCTION_SOURCES, FUNCTIONS, MCP_SOURCES } from "./endpoints.js";
import { toolAccess } from "./tool-access.js";

/** @type {Schema} */
const SEARCH = {
  properties: {
    toolSearch: {
      title: "Let the model search",
      description: "It then gets `find_tools`, `call_tool` and the five tools that best fit the first message.",
      enum: ["auto", "on", "off"],
      labels: { auto: "Above 128 tools", on: "Always", off: "Never" },
      default: "auto",
    },
    alwaysVisibleTools: is.lines("Always visible tools", "Neither search nor skills hide these."),
  },
};

/** @type {Schema} */
const LOOP = {
  properties: {
    maxSteps: is.number("Step cap", "The most rounds of tools in one request.", { default: 5 }),
    toolTimeoutMs: is.number("Tool timeout (ms)", "At most 30,000, unless the operator has raised `maxToolTimeoutMs`.", {
      default: 10000,
    }),
    treatRedirectAsSuccess: is.flag("Count a redirect as success", "For functions and the remote worker.", {
      advanced: true,
    }),
    tools: {
      title: "Client-run tools",
      description: "OpenAI tools that the model is offered and the caller runs.",
      advanced: true,
    },
  },
};

/** @param {Slot} parameters @param {Gateway} gateway @param {Tool[]} tools */
export function toolsSection(parameters, gateway, tools) {
  const sources = { mcpSources: MCP_SOURCES, protocolFunctions: FUNCTIONS, protocolFunctionSources: FUNCTION_SOURCES };
  return [
    card(
      "Catalogue tools",
      { actions: link("Open the catalogue", "#/tools") },
      catalogueTools(parameters.field("enabledToolIds"), tools, gateway.readOnly),
    ),
    card(
      "Your own servers",
      { about: "Tools that run elsewhere. The test lists every source as it is typed here, and saves nothing." },
      fields({ properties: sources }, parameters),
      sourcesTest(parameters, gateway),
    ),
    card("Who is offered them", {}, toolAccess(parameters.field("toolAccess"))),
    card("Tool search", {}, fields(SEARCH, parameters)),
    card("The tool loop", {}, fields(LOOP, parameters)),
  ];
}
