// Tests of a gateway's model and of its tool sources, as they are typed.

import { call, get, path } from "../../core/api.js";
import { fill, h } from "../../core/dom.js";
import { duration, plural } from "../../core/format.js";
import { clearErrors, markInvalid, showError } from "../../forms/errors.js";
import { isSame, patchOf, Slot } from "../../forms/slot.js";
import { button } from "../../ui/buttons.js";
import { badge, chips, notice, status } from "../../ui/parts.js";
import { callerFields, withCaller } from "./caller.js";

/**
 * A button and its result, which goes as soon as it is about something else than what is typed.
 * The form gets a `tested` event.
 * @param {string} text @param {Gateway | undefined} gateway @param {() => Json} subject @param {() => Promise<Child>} run
 */
function tester(text, gateway, subject, run) {
  const result = h("div", { class: "stack", "aria-live": "polite" });
  /** @type {Json} */
  let tested;
  const expire = () => {
    if (result.hasChildNodes() && !isSame(tested, subject()))
      fill(result, h("p", "none", "The settings have changed, and are not tested."));
  };
  const start = async () => {
    const form = /** @type {HTMLElement} */ (test.closest("form"));
    clearErrors(form);
    fill(result);
    if (!gateway?.readOnly && markInvalid(form)) return;
    tested = subject();
    for (const type of ["input", "change", "click"]) form.addEventListener(type, expire);
    try {
      fill(result, await run());
      expire();
      form.dispatchEvent(new Event("tested"));
    } catch (error) {
      showError(form, error);
    }
  };
  const test = button(text, start, { icon: "run" });
  test.toggleAttribute("data-reads");
  return [h("div", "row", test), result];
}

/** What is typed, as a patch to what is stored now. @param {Json} parameters @param {Gateway} gateway */
async function draftOf(parameters, gateway) {
  const stored = await get(path`/ai-gateways/${gateway.id}`);
  return { gateway: gateway.id, parameters: patchOf(stored.parameters, parameters) };
}

/** @param {TestedModel} model */
const modelResult = (model) =>
  h(
    "div",
    { class: "nested", role: "group", "aria-label": `Test of ${model.name}` },
    h(
      "div",
      "row",
      h("strong", "", model.name),
      model.fallback && badge("Fallback"),
      status(model.status),
      h("span", "muted", `${model.address} · ${duration(model.latencyMs)}`),
    ),
    model.error && notice("bad", model.error),
  );

/** @param {Slot} parameters @param {Gateway} [gateway] None for one that is not saved yet. */
export function modelTest(parameters, gateway) {
  const ask = async () => {
    const typed = parameters.get() ?? {};
    if (!gateway) return call("POST", "/model-preview", { parameters: typed });
    const draft = await draftOf(typed, gateway);
    // A test of the saved gateway also brings its problems up to date.
    return gateway.readOnly || !Object.keys(draft.parameters).length
      ? call("POST", path`/ai-gateways/${gateway.id}/test`)
      : call("POST", "/model-preview", draft);
  };
  return tester("Test the model", gateway, parameters.get, async () => (await ask()).models.map(modelResult));
}

/** @param {Diagnosis["sources"][number]} source */
function sourceResult(source) {
  const isUntested = source.status === "ok" && !source.remote;
  const names = source.tools.map((tool) => tool.name);
  return h(
    "div",
    { class: "nested", role: "group", "aria-label": `Test of ${source.name}` },
    h(
      "div",
      "row",
      h("strong", "", source.name),
      isUntested ? badge("Not tested") : status(source.status),
      h("span", "muted", plural(names.length, "tool"), isUntested && ". Only a call would show whether it works."),
    ),
    names.length > 0 && chips(names, 100),
    source.error && notice("bad", source.error),
    source.warnings.map((warning) => notice("warn", warning)),
  );
}

/** @param {Slot} parameters @param {Gateway} gateway */
export function sourcesTest(parameters, gateway) {
  const caller = Slot.of({});
  /** @returns {Promise<Diagnosis>} */
  const ask = async () => {
    if (!gateway.readOnly)
      return call("POST", "/tool-preview", { ...caller.get(), ...(await draftOf(parameters.get(), gateway)) });
    return get(withCaller(path`/ai-gateways/${gateway.id}/tools`, caller));
  };
  const run = async () => {
    const { sources, unusableTools } = await ask();
    return [
      sources.length ? sources.map(sourceResult) : h("p", "none", "There is nothing to test. Add a source first."),
      unusableTools.map((tool) => notice("warn", tool.error)),
    ];
  };
  const asCaller = callerFields("Test as a caller", caller);
  return [asCaller, tester("Test connections", gateway, () => [parameters.get(), caller.get()], run)];
}
