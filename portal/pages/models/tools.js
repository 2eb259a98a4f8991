// What a gateway offers its model, and a test of each source.

/** @import { Slot } from "../../forms/slot.js" */
import { call, get, path } from "../../core/api.js";
import { fill, h } from "../../core/dom.js";
import { plural } from "../../core/format.js";
import { clearErrors, markUnreadable, showError } from "../../forms/errors.js";
import { fields, is } from "../../forms/schema.js";
import { patchOf } from "../../forms/slot.js";
import { button, link } from "../../ui/buttons.js";
import { card, chips, notice, status } from "../../ui/parts.js";
import { FUNCTION_SOURCES, FUNCTIONS, MCP_SOURCES } from "./endpoints.js";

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

/** @param {Diagnosis} diagnosis */
function report({ sources, unusableTools }) {
  const lines = sources.map((source) =>
    h(
      "div",
      "nested",
      h(
        "div",
        "row",
        h("strong", "", source.name),
        status(source.status),
        h("span", "muted", plural(source.tools.length, "tool")),
      ),
      source.tools.length > 0 &&
        chips(
          source.tools.map((tool) => tool.name),
          100,
        ),
      source.error && notice("bad", source.error),
      source.warnings.map((warning) => notice("warn", warning)),
    ),
  );
  return [
    lines.length ? lines : h("p", "none", "There is nothing to test. Add a source first."),
    unusableTools.map((tool) => notice("warn", tool.error)),
  ];
}

/** @param {Slot} parameters @param {Gateway} gateway */
function connectionTest(parameters, gateway) {
  const result = h("div", { class: "stack", "aria-live": "polite" });
  const test = button(
    "Test connections",
    async () => {
      const form = /** @type {HTMLElement} */ (test.closest("form"));
      clearErrors(form);
      fill(result);
      if (markUnreadable(form)) return;
      try {
        const stored = await get(path`/ai-gateways/${gateway.id}`);
        const draft = { gateway: gateway.id, parameters: patchOf(stored.parameters, parameters.get()) };
        fill(
          result,
          report(
            await (gateway.readOnly
              ? get(path`/ai-gateways/${gateway.id}/tools`)
              : call("POST", "/tool-preview", draft)),
          ),
        );
      } catch (error) {
        showError(form, error);
      }
    },
    { icon: "run" },
  );
  test.toggleAttribute("data-reads");
  return { test, result };
}

/** @param {Slot} parameters @param {Gateway} gateway @param {Tool[]} tools */
export function toolsSection(parameters, gateway, tools) {
  const enabled = tools.filter((tool) => tool.enabled);
  /** @type {Record<string, Schema>} */
  const catalogue = {
    enabledToolIds: {
      type: "array",
      title: "Offered to the model",
      placeholder: "No tool is enabled yet. Enable some in the catalogue.",
      items: {
        enum: enabled.map((tool) => tool.id),
        shorthand: "id",
        hints: Object.fromEntries(enabled.map((tool) => [tool.id, tool.description])),
      },
    },
  };
  const { test, result } = connectionTest(parameters, gateway);
  const sources = { mcpSources: MCP_SOURCES, protocolFunctions: FUNCTIONS, protocolFunctionSources: FUNCTION_SOURCES };
  return [
    card(
      "Catalogue tools",
      { actions: link("Open the catalogue", "#/tools") },
      fields({ properties: catalogue }, parameters),
    ),
    card(
      "Your own servers",
      { about: "Tools that run elsewhere. The test lists every source as it is typed here, and saves nothing." },
      fields({ properties: sources }, parameters),
      h("div", "row", test),
      result,
    ),
    card("The tool loop", {}, fields(LOOP, parameters)),
  ];
}
