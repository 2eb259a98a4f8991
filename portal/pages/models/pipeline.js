// A gateway's workers and stages, in the order in which they run.

/** @import { Slot } from "../../forms/slot.js" */
/** @import { BuiltIn, Stock } from "./stages.js" */
import { fill, h } from "../../core/dom.js";
import { fields } from "../../forms/schema.js";
import { button, removeButton } from "../../ui/buttons.js";
import { dialog } from "../../ui/dialog.js";
import { badge, card, notice, titled } from "../../ui/parts.js";
import { emptiable, isEmptyList } from "./emptiable.js";
import { FAIL_OPEN, REMOTE_WORKER } from "./endpoints.js";
import { arranged, inOrder } from "./order.js";
import { BOUND_BY_PARAMETERS, builtIns } from "./stages.js";

/** @param {Json} value @returns {boolean} */
const isSet = (value) =>
  typeof value === "object" && value ? Object.values(value).some(isSet) : ![undefined, null, "", false].includes(value);

/** @param {string} name @param {string | undefined} about @param {() => boolean} isOn @param {Child} content @param {Child} [actions] */
function step(name, about, isOn, content, actions) {
  const state = h("span");
  const update = () => {
    element.classList.toggle("on", isOn());
    fill(state, isOn() ? badge("On", "good") : badge("Off"));
  };
  // Once the control's own listener has stored the value.
  const later = () => setTimeout(update);
  const summary = h("summary", "", titled(name, about), state);
  const element = h(
    "li",
    { oninput: later, onclick: later },
    h("details", "", summary, h("div", "stack", content)),
    actions && h("div", "step-actions", actions),
  );
  update();
  return element;
}

/** @param {Slot} parameters @param {BuiltIn} stage */
function builtInStep(parameters, stage) {
  const { name, about, properties, idle, emptiable: list, switches = Object.keys(properties) } = stage;
  const isOn = () =>
    switches.some((field) => {
      const value = parameters.field(field).get();
      if (field === list?.[0] && isEmptyList(value)) return true;
      return isSet(value) && ![value].flat().some((it) => String(it).toLowerCase() === idle?.[field]);
    });
  return step(name, about, isOn, [fields({ properties }, parameters), list && emptiable(parameters, ...list)]);
}

/**
 * @param {Slot} list @param {number} index @param {WasmPlugin[]} plugins
 * @param {(by: number) => void} move @param {() => void} redraw
 */
function pluginStep(list, index, plugins, move, redraw) {
  const use = list.item(index).expanded("id");
  const id = String(use.field("id").get());
  const plugin = plugins.find((it) => it.id === id);
  const settings = plugin
    ? plugin.configSchema && fields(plugin.configSchema, use.field("config"))
    : notice("warn", "This plugin is not installed.");
  const remove = () => {
    list.setItems(list.items().toSpliced(index, 1));
    redraw();
  };
  const element = step(
    id,
    plugin?.description,
    () => true,
    [settings, fields({ properties: { failOpen: FAIL_OPEN } }, use)],
    [
      button("", () => move(-1), { kind: "quiet", icon: "up", label: `Run ${id} earlier` }),
      button("", () => move(1), { kind: "quiet", icon: "down", label: `Run ${id} later` }),
      removeButton(`Remove ${id}`, remove),
    ],
  );
  element.querySelector("details > div")?.setAttribute("data-path", use.path);
  return element;
}

/** @param {string} kind @param {Slot} list @param {WasmPlugin[]} plugins @param {() => void} onAdded */
function addButton(kind, list, plugins, onAdded) {
  const fitting = plugins.filter(
    (it) => it.kinds.includes(kind) && !(it.source === "built-in" && BOUND_BY_PARAMETERS.includes(it.id)),
  );
  const choose = () =>
    dialog(`Add a ${kind}`, (close) => {
      const choices = fitting.map(({ id, description }) => {
        const onclick = () => {
          list.setItems([...list.items(), { id }]);
          close();
          onAdded();
        };
        return h("button", { class: "choice", type: "button", onclick }, titled(id, description));
      });
      return [
        h("div", "choices", choices),
        h("p", "muted", `Any plugin that is a ${kind} is listed here. Install more under Plugins.`),
      ];
    });
  return button(`Add a ${kind}`, choose, { icon: "add" });
}

/** @template T @param {T[]} items @param {number} from @param {number} by */
const moved = (items, from, by) => items.toSpliced(from, 1).toSpliced(Math.max(0, from + by), 0, items[from]);

/** @param {Slot} parameters @param {Stock} stock */
export function pipeline(parameters, stock) {
  const [workers, stages] = [parameters.field("workers"), parameters.field("stages")];
  const workerSteps = h("ol", { class: "pipeline", "aria-label": "Workers" });
  const stageSteps = h("ol", { class: "pipeline", "aria-label": "Stages" });
  // These are drawn once, so that they stay open while others move.
  const fixed = builtIns(stock, parameters.get() ?? {}).map((stage) => ({
    position: stage.position,
    element: builtInStep(parameters, stage),
  }));
  const remote = builtInStep(parameters, {
    position: 0,
    name: "Remote worker",
    about: "An HTTP endpoint of your own",
    properties: { workerUrl: REMOTE_WORKER },
  });

  const draw = () => {
    const focused = document.activeElement?.ariaLabel;
    /** @param {number} index */
    const workerStep = (index) => {
      /** @param {number} by */
      const move = (by) => {
        workers.setItems(moved(workers.items(), index, by));
        draw();
      };
      return pluginStep(workers, index, stock.plugins, move, draw);
    };
    fill(workerSteps, [...workers.items().keys()].map(workerStep), remote);
    const order = inOrder(stages.items(), fixed);
    const steps = order.map((place, at) => {
      if ("element" in place) return place.element;
      /** @param {number} by */
      const move = (by) => {
        stages.setItems(arranged(stages.items(), moved(order, at, by)));
        draw();
      };
      return pluginStep(stages, place.index, stock.plugins, move, draw);
    });
    fill(
      stageSteps,
      steps,
      h("li", "on last", titled("The model", "Then its tools, and the model again, until it answers")),
    );
    const buttons = [workerSteps, stageSteps].flatMap((list) => [...list.querySelectorAll("button")]);
    if (focused) buttons.find((it) => it.ariaLabel === focused)?.focus();
  };
  /** @param {Slot} list @param {HTMLElement} steps */
  const opener = (list, steps) => () => {
    draw();
    const added = steps.querySelector(`[data-path="${list.path}.${list.items().length - 1}"]`)?.closest("details");
    added?.toggleAttribute("open");
    added?.querySelector("summary")?.focus();
  };
  draw();
  return [
    card(
      "Workers",
      {
        about: "Told first of each request, and of each tool call. They can change it or stop it.",
        actions: addButton("worker", workers, stock.plugins, opener(workers, workerSteps)),
      },
      workerSteps,
    ),
    card(
      "Stages",
      {
        about: "In the order in which they run. One that is off costs nothing.",
        actions: addButton("stage", stages, stock.plugins, opener(stages, stageSteps)),
      },
      stageSteps,
    ),
  ];
}
