import { all, path } from "../../core/api.js";
import { fill, h } from "../../core/dom.js";
import { remember } from "../../core/router.js";
import { fields, is } from "../../forms/schema.js";
import { Slot } from "../../forms/slot.js";
import { button, link } from "../../ui/buttons.js";
import { dialog } from "../../ui/dialog.js";
import { icon } from "../../ui/icons.js";
import { markdown } from "../../ui/markdown.js";
import { card, chips, empty, header } from "../../ui/parts.js";
import { snippets } from "../../ui/snippets.js";
import { toolNames } from "../models/upstream.js";
import { answer } from "./answer.js";
import { chatApprovals } from "./approvals.js";
import { keep, kept } from "./kept.js";

const NEAR_END_PX = 80;

/** @type {Schema} */
const OPTIONS = {
  properties: {
    system: is.text("System message", "Follows the model's own instructions.", { rows: 4 }),
    temperature: is.number("Temperature", undefined, { placeholder: "The model's own" }),
    user: is.text("User id", "What functions and workers get as `externalUserId`."),
    metadata: is.map("Metadata", "What they get as `metadata`.", { advanced: true }),
    top_p: is.number("Top P", undefined, { advanced: true }),
    max_completion_tokens: is.number("Most tokens in an answer", undefined, { advanced: true }),
    reasoning_effort: is.text("Reasoning effort", "Such as `low` or `high`.", { advanced: true }),
  },
};

/** @param {string} text */
const questionOf = (text) => h("p", "question", text);

/** @param {ChatMessage[]} messages Those from before a reload, of which only the text is left. */
function newChat(messages = []) {
  const turn = (/** @type {ChatMessage} */ { role, content }) =>
    role === "user" ? questionOf(content) : h("div", "reply", h("div", "prose", markdown(content)));
  return { messages, turns: h("div", "turns", messages.map(turn)), approvals: chatApprovals(sayForUser, follow) };
}

// All of this lasts while other pages are visited, so that a timeline can be looked at.
const before = kept();
/** Each model has its own, so that no conversation goes to a provider that it was not meant for. */
const chats = new Map(Object.entries(before.messages ?? {}).map(([id, messages]) => [id, newChat(messages)]));
const state = {
  model: { id: before.model ?? "", name: "" },
  chat: newChat(),
  /** The question that is being answered. @type {{draft: string, controller: AbortController} | null} */
  running: null,
  options: Slot.of(before.options ?? {}, store),
  followsEnd: true,
};
const welcome = h("div", "empty");
const onscroll = () => {
  state.followsEnd = log.scrollHeight - log.scrollTop - log.clientHeight < NEAR_END_PX;
};
const log = h("div", { class: "chat-log", role: "log", "aria-label": "Conversation", tabindex: 0, onscroll });
const input = h("textarea", { rows: 2, placeholder: "Send a message", "aria-label": "Message", onkeydown });
input.value = before.draft ?? "";
input.addEventListener("input", store);
/** The second click of a double one would undo the first. @param {MouseEvent} event */
const onclick = (event) => event.detail > 1 && event.preventDefault();
const submit = h("button", { class: "button primary", type: "submit", onclick }, "Send");
const composer = h("form", { class: "composer", onsubmit }, input, submit);

/** What is in the box, after a message that has not been answered. @param {string} [unanswered] */
function draftWith(unanswered) {
  return [unanswered, input.value].filter(Boolean).join("\n\n");
}

function store() {
  const begun = [...chats].filter(([, chat]) => chat.messages.length > 0);
  keep({
    model: state.model.id,
    draft: draftWith(state.running?.draft),
    options: state.options.get(),
    messages: Object.fromEntries(begun.map(([id, chat]) => [id, chat.messages])),
  });
}

/** @param {ChatMessage[]} messages */
function requestOf(messages) {
  const { system, ...more } = state.options.get();
  return {
    model: state.model.name,
    messages: [...(system ? [{ role: "system", content: system }] : []), ...messages],
    ...more,
  };
}

function follow() {
  if (state.followsEnd) log.scrollTo(0, log.scrollHeight);
}

/** @param {KeyboardEvent} event */
function onkeydown(event) {
  if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
  event.preventDefault();
  if (!state.running) composer.requestSubmit();
}

/** @param {Event} event */
async function onsubmit(event) {
  event.preventDefault();
  if (state.running) return state.running.controller.abort();
  const content = input.value;
  if (!content.trim()) return;
  input.value = "";
  await say(content, content);
}

/** For a button. What is typed in the box stays there. @param {string} content @returns {Promise<boolean>} */
async function sayForUser(content) {
  if (state.running) throw new Error("Wait for the answer first, or stop it.");
  input.focus({ preventScroll: true });
  return say(content, "");
}

/** Says whether the answer was whole. @param {string} content @param {string} draft Goes back in the box if no answer comes. */
async function say(content, draft) {
  const [{ messages, turns, approvals }, model] = [state.chat, state.model.id];
  const [question, reply] = [{ role: "user", content }, h("div", "reply")];
  const controller = new AbortController();
  turns.append(questionOf(content), reply);
  state.running = { draft, controller };
  state.followsEnd = true;
  fill(submit, "Stop");
  follow();
  store();
  const [request, { signal }] = [{ ...requestOf([...messages, question]), model }, controller];
  const text = await answer(reply, request, signal, follow, approvals.inReply(reply, model));
  if (text) messages.push(question, { role: "assistant", content: text });
  else input.value = draftWith(draft);
  state.running = null;
  fill(submit, "Send");
  store();
  return text !== null && !signal.aborted;
}

/** @param {ReturnType<typeof newChat>} chat */
function show(chat) {
  chats.set(state.model.id, chat);
  state.chat = chat;
  fill(log, chat.turns, welcome);
  chat.approvals.check();
  store();
}

function clear() {
  state.running?.controller.abort();
  show(newChat());
}

function showCode() {
  const { messages } = state.chat;
  const typed = input.value.trim() ? [...messages, { role: "user", content: input.value }] : messages.slice(0, -1);
  return dialog("This request as code", () =>
    snippets(requestOf(typed.length ? typed : [{ role: "user", content: "Hello" }])),
  );
}

/** @param {Gateway} gateway */
function choose(gateway) {
  state.model = gateway;
  const tools = toolNames(gateway);
  const about = tools.length
    ? chips(tools, 8)
    : ["It has no tools yet. ", h("a", { href: path`#/models/${gateway.id}` }, "Give it some"), "."];
  fill(
    welcome,
    h("span", "tile", icon("playground")),
    h("h2", "", `Chat with ${gateway.name}`),
    h("p", "muted", about),
  );
  show(chats.get(gateway.id) ?? newChat());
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
  choose(gateways.find((it) => it.id === (query.get("model") ?? state.model.id)) ?? gateways[0]);
  const onchange = () => {
    choose(gateways[select.selectedIndex]);
    remember(path`#/playground?model=${select.value}`);
  };
  const select = h(
    "select",
    { "aria-label": "Model", onchange },
    gateways.map((it) => h("option", { value: it.id, selected: it.id === state.model.id }, it.name)),
  );
  requestAnimationFrame(follow);
  return [
    header("Playground", {
      actions: [select, button("New chat", clear, { icon: "again" }), button("View code", showCode, { icon: "code" })],
    }),
    h("div", "playground", h("div", "chat", log, composer), card("Request", {}, fields(OPTIONS, state.options))),
  ];
}
