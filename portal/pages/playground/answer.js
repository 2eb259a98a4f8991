// One answer, drawn as it streams: text, reasoning and tool calls in the order in which they came.

/** @import { ReplyApprovals } from "./approvals.js" */
/** @import { Round } from "./rounds.js" */
import { path, send } from "../../core/api.js";
import { fill, h } from "../../core/dom.js";
import { duration, money, plural, pretty } from "../../core/format.js";
import { button } from "../../ui/buttons.js";
import { exactJson } from "../../ui/exact.js";
import { icon } from "../../ui/icons.js";
import { markdown } from "../../ui/markdown.js";
import { codeBlock, disclosure, notice, status } from "../../ui/parts.js";
import { messageOf } from "../../ui/toast.js";
import { whyHeld } from "../approvals/card.js";
import { showRounds } from "./rounds.js";
import { events } from "./stream.js";

/** @param {string} name @param {string} given @param {string} [caller] The tool that made the call, unless the model did. */
function toolCall(name, given, caller) {
  const state = h("span", "row", status("running"));
  const title = h("strong", "", "Arguments");
  const element = disclosure([icon("tools"), h("code", "", name), state], title, exactJson(given));
  element.classList.add("call");
  /** @param {...Child} content */
  const add = (...content) => element.lastElementChild?.append(h("div", "stack", content));
  /** @param {string} changed */
  const sent = (changed) => {
    fill(title, `Arguments, as ${caller ?? "the model"} wrote them`);
    add(h("strong", "", "Arguments, as the tool got them"), exactJson(changed));
  };
  let isHeld = false;
  /** @param {Hold} hold */
  const hold = (hold) => {
    isHeld = true;
    fill(state, status("held"));
    add(h("strong", "", "Why it was held"), whyHeld(hold));
  };
  /** Where nobody is asked, a held call also ends with an error. @param {{status: string, result?: string, latencyMs?: number}} event */
  const end = ({ status: outcome, result, latencyMs }) => {
    if (!isHeld) fill(state, latencyMs !== undefined && h("span", "muted", duration(latencyMs)), status(outcome));
    if (result !== undefined) add(h("strong", "", `Result, for ${caller ?? "the model"}`), codeBlock(pretty(result)));
  };
  const pause = () => fill(state, status("held"));
  // Beside the disclosure, so that they show while it is closed.
  const inner = h("div", { class: "under-call inner", role: "group", "aria-label": `Calls that ${name} made` });
  /** @param {HTMLElement} call */
  const nest = (call) => {
    if (!inner.parentNode) element.after(inner);
    inner.append(call);
  };
  return { name, element, sent, hold, pause, nest, end };
}

/**
 * A run of text that is drawn again at most once a frame.
 * @param {HTMLElement} element @param {string} earlier What came before it. @param {() => void} onDrawn
 */
function passage(element, earlier, onDrawn) {
  let [text, isDue] = ["", false];
  const draw = () => {
    isDue = false;
    fill(element, markdown(text, earlier));
    onDrawn();
  };
  return (/** @type {string} */ more) => {
    text += more;
    if (!isDue) requestAnimationFrame(draw);
    isDue = true;
  };
}

/**
 * Fills `element`, and gives the answer's text, or null if it failed.
 * @param {HTMLElement} element @param {Json} request @param {AbortSignal} signal @param {() => void} onDrawn
 * @param {ReplyApprovals} held
 */
export async function answer(element, request, signal, onDrawn, held) {
  const started = performance.now();
  /** @type {Map<number, ReturnType<typeof toolCall>>} */
  const running = new Map();
  /** @type {Record<string, (more: string) => void>} */
  let open = {};
  /** @type {Round[]} */
  const rounds = [];
  let [text, reasoning, id, notes, hasFailed] = ["", "", "", /** @type {string[]} */ ([]), false];
  /** @type {Approval[] | null} */
  let asked = [];

  /** @param {Json} event */
  const onTool = (event) => {
    if (event.status === "running") {
      const caller = running.get(event.parent);
      const call = toolCall(event.name, event.arguments, caller?.name);
      running.set(event.call, call);
      if (caller) caller.nest(call.element);
      else element.append(call.element);
      open = {};
    } else if (event.status === "sent") {
      running.get(event.call)?.sent(event.arguments);
    } else if (event.status === "held") {
      running.get(event.call)?.hold(event);
      held.watch(id);
    } else if (event.status === "paused") {
      running.get(event.call)?.pause();
      running.delete(event.call);
    } else {
      running.get(event.call)?.end(event);
      running.delete(event.call);
    }
  };
  /** @param {Json} chunk */
  const onChunk = ({ error, usage, choices, approvals }) => {
    if (error) throw new Error(error.message);
    asked = approvals ?? asked;
    const { delta, finish_reason: reason } = choices?.[0] ?? {};
    const [thought, said] = [delta?.reasoning_content ?? delta?.reasoning, delta?.content ?? delta?.refusal];
    if (typeof thought === "string" && thought) {
      open.thought ??= passage(
        element.appendChild(disclosure("Reasoning")).appendChild(h("div", "prose muted")),
        reasoning,
        onDrawn,
      );
      open.thought(thought);
      reasoning += thought;
    }
    if (typeof said === "string" && said) {
      open.said ??= passage(element.appendChild(h("div", "prose")), text, onDrawn);
      open.said(said);
      text += said;
    }
    for (const call of delta?.tool_calls ?? []) {
      if (call.function?.name)
        element.append(
          notice(
            "neutral",
            `The model asks its caller to run \`${call.function.name}\`, which the playground cannot do.`,
          ),
        );
    }
    if (reason === "length" || reason === "content_filter") notes.push(`Cut short: ${reason}`);
    if (usage?.total_tokens) notes.push(plural(usage.total_tokens, "token"));
    if (usage?.cost !== undefined) notes.push(`Cost ${money(usage.cost)}`);
  };

  /** By the event's name. @type {Record<string, (data: Json) => unknown>} */
  const handlers = {
    tool: onTool,
    round: (round) => rounds.push(round),
    source: ({ name, error }) =>
      element.append(notice("warn", `The tools of \`${name}\` could not be listed: ${error}`)),
  };

  element.ariaBusy = "true";
  try {
    const response = await send("POST", "/playground", request, signal);
    id = response.headers.get("x-request-id") ?? "";
    for await (const { type, data } of events(response)) {
      (handlers[type] ?? onChunk)(data);
      onDrawn();
    }
  } catch (error) {
    asked = null;
    hasFailed = !signal.aborted;
    if (hasFailed) element.append(notice("bad", messageOf(error)));
    else notes.push("Stopped");
  }
  for (const call of running.values()) call.end({ status: "abandoned" });
  held.end(asked);
  const link = id && [" · ", h("a", { href: path`#/history/${id}` }, "Timeline")];
  element.append(
    h(
      "div",
      "row",
      h("p", "muted small", [duration(performance.now() - started), ...notes].join(" · "), link),
      rounds.length > 0 && button("What the model got", () => void showRounds(rounds), { kind: "small" }),
    ),
  );
  element.ariaBusy = null;
  onDrawn();
  return hasFailed ? null : text;
}
