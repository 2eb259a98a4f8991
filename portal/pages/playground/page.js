import { all, path } from "../../core/api.js";
import { fill, h } from "../../core/dom.js";
import { remember } from "../../core/router.js";
import { fields, is } from "../../forms/schema.js";
import { Slot } from "../../forms/slot.js";
import { button, link } from "../../ui/buttons.js";
import { dialog } from "../../ui/dialog.js";
import { icon } from "../../ui/icons.js";
import { card, chips, empty, header } from "../../ui/parts.js";
import { snippets } from "../../ui/snippets.js";
import { toolNames } from "../models/upstream.js";
import { answer } from "./answer.js";
import { chatApprovals } from "./approvals.js";

const NEAR_END_PX = 80;

/** @type {Schema} */
const OPTIONS = {
  properties: {
    system: is.text("System message", "Follows the model's own instructions.", { rows: 4 }),
    temperature: is.number("Temperature", undefined, { placeholder: "The model's own" }),
    user: is.text("User id", "What functions and workers get as `externalUserId`."),
  },
};

// The conversation lasts while other pages are visited, so that a timeline can be looked at.
const chat = {
  /** @type {Gateway | undefined} */
  gateway: undefined,
  /** @type {ChatMessage[]} */
  messages: [],
  /** @type {AbortController | null} */
  running: null,
  options: Slot.of({}),
  followsEnd: true,
};
const turns = h("div", "turns");
const onscroll = () => {
  chat.followsEnd = log.scrollHeight - log.scrollTop - log.clientHeight < NEAR_END_PX;
};
const log = h("div", { class: "chat-log", role: "log", "aria-label": "Conversation", tabindex: 0, onscroll });
const input = h("textarea", { rows: 2, placeholder: "Send a message", "aria-label": "Message", onkeydown });
const submit = h("button", { class: "button primary", type: "submit" }, "Send");
const composer = h("form", { class: "composer", onsubmit }, input, submit);

/** @param {ChatMessage[]} messages */
function requestOf(messages) {
  const { system, ...more } = chat.options.get();
  return {
    model: chat.gateway?.name,
    messages: [...(system ? [{ role: "system", content: system }] : []), ...messages],
    ...more,
  };
}

const follow = () => chat.followsEnd && log.scrollTo(0, log.scrollHeight);
const approvals = chatApprovals(sayForUser, follow);

/** @param {KeyboardEvent} event */
function onkeydown(event) {
  if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
  event.preventDefault();
  if (!chat.running) composer.requestSubmit();
}

/** @param {Event} event */
async function onsubmit(event) {
  event.preventDefault();
  if (chat.running) return chat.running.abort();
  const content = input.value;
  if (!content.trim()) return;
  input.value = "";
  if ((await say(content)).text === null) input.value ||= content;
}

/** For a button. What is typed in the box stays there. @param {string} content */
async function sayForUser(content) {
  if (chat.running) throw new Error("Wait for the answer first, or stop it.");
  input.focus({ preventScroll: true });
  const { text, wasStopped } = await say(content);
  return text !== null && !wasStopped;
}

/** @param {string} content @returns {Promise<{text: string | null, wasStopped: boolean}>} */
async function say(content) {
  const [{ messages }, model] = [chat, chat.gateway?.id ?? ""];
  const [question, reply] = [{ role: "user", content }, h("div", "reply")];
  turns.append(h("p", "question", content), reply);
  chat.running = new AbortController();
  chat.followsEnd = true;
  fill(submit, "Stop");
  follow();
  const [request, { signal }] = [{ ...requestOf([...messages, question]), model }, chat.running];
  const text = await answer(reply, request, signal, follow, approvals.inReply(reply, model));
  if (text) messages.push(question, { role: "assistant", content: text });
  chat.running = null;
  fill(submit, "Send");
  return { text, wasStopped: signal.aborted };
}

function clear() {
  chat.running?.abort();
  chat.messages = [];
  approvals.clear();
  fill(turns);
}

function showCode() {
  const typed = input.value.trim()
    ? [...chat.messages, { role: "user", content: input.value }]
    : chat.messages.slice(0, -1);
  return dialog("This request as code", () =>
    snippets(requestOf(typed.length ? typed : [{ role: "user", content: "Hello" }])),
  );
}

/** @param {Gateway} gateway */
function choose(gateway) {
  if (gateway.id !== chat.gateway?.id) clear();
  chat.gateway = gateway;
  const tools = toolNames(gateway);
  const about = tools.length
    ? chips(tools, 8)
    : ["It has no tools yet. ", h("a", { href: path`#/models/${gateway.id}` }, "Give it some"), "."];
  fill(
    log,
    turns,
    h(
      "div",
      "empty",
      h("span", "tile", icon("playground")),
      h("h2", "", `Chat with ${gateway.name}`),
      h("p", "muted", about),
    ),
  );
}

/** @type {Page} */
export async function page(_, query) {
  /** @type {Gateway[]} */
  const gateways = await all("/ai-gateways");
  if (!gateways.length) {
    return [
      header("Playground"),
      empty(
        "playground",
        "There is no model to chat with",
        "Add one first.",
        link("Go to Models", "#/models", { kind: "primary" }),
      ),
    ];
  }
  choose(gateways.find((it) => it.id === (query.get("model") ?? chat.gateway?.id)) ?? gateways[0]);
  const onchange = () => {
    choose(gateways[select.selectedIndex]);
    remember(path`#/playground?model=${select.value}`);
  };
  const select = h(
    "select",
    { "aria-label": "Model", onchange },
    gateways.map((it) => h("option", { value: it.id, selected: it === chat.gateway }, it.name)),
  );
  requestAnimationFrame(follow);
  approvals.check();
  return [
    header("Playground", {
      actions: [select, button("New chat", clear, { icon: "again" }), button("View code", showCode, { icon: "code" })],
    }),
    h("div", "playground", h("div", "chat", log, composer), card("Request", {}, fields(OPTIONS, chat.options))),
  ];
}
