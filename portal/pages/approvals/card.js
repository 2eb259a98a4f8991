// A held call: what would run, why it has not, and the decision.

import { ApiError, call, path } from "../../core/api.js";
import { fill, h } from "../../core/dom.js";
import { capital, plural, time } from "../../core/format.js";
import { button } from "../../ui/buttons.js";
import { exactJson, exactSentence, speltOut } from "../../ui/exact.js";
import { facts, status } from "../../ui/parts.js";
import { findApproval } from "./api.js";

/** Arguments beyond either may not all be in view. */
const [LONG_CHARS, LONG_LINES] = [500, 12];

/** @typedef {ReturnType<typeof approvalCard>} ApprovalCard */

/** @param {Hold} hold @param {[string, Child][]} [more] */
export const whyHeld = ({ rule, reason, markedBy }, more = []) => [
  h("p", "", exactSentence(reason)),
  facts([["Rule", h("code", "", rule)], ["Marked by", markedBy && exactSentence(capital(markedBy))], ...more]),
];

/** @param {string} tool @param {Child} actions @param {...Child} content */
export const heldCall = (tool, actions, ...content) =>
  h(
    "article",
    { class: "card held-call", "aria-label": `Held call of ${speltOut(tool)}` },
    h("div", "row apart", h("h2", "", speltOut(tool)), actions),
    content,
  );

/** @param {string} text */
function argumentsOf(text) {
  const block = exactJson(text);
  const shown = block.textContent ?? "";
  const lines = shown.split("\n").length;
  const size = `${plural(lines, "line")} and ${plural(text.length, "character")}`;
  const isLong = shown.length > LONG_CHARS || lines > LONG_LINES;
  return [block, isLong && h("p", "muted small", `These arguments have ${size}. Read them to the end.`)];
}

/**
 * @param {Approval} approval
 * @param {(approve: boolean) => Promise<unknown>} [decideAsCaller] Only the playground is ever the caller.
 */
export function approvalCard(approval, decideAsCaller) {
  const { id, tool, approver, gatewayId, gatewayName, externalUserId, requestId, createdAt } = approval;
  const decision = h("div", { class: "row decision", tabindex: -1, "aria-live": "polite" });
  let [state, isDeciding] = [String(approval.status), false];

  /** @param {string} next @param {Child} [note] */
  const settle = (next, note) => {
    const hadFocus = decision.contains(document.activeElement);
    state = next;
    fill(decision, status(next), note);
    if (hadFocus) decision.focus({ preventScroll: true });
  };
  const storedState = async () => (await findApproval(id))?.status ?? "expired";
  /** Catches up with what was decided elsewhere. */
  const check = async () => {
    const next = await storedState();
    if (state === "pending" && next !== "pending" && !isDeciding) settle(next);
  };
  /** @param {boolean} approve */
  const decideAsOperator = async (approve) => {
    try {
      settle((await call("POST", path`/approvals/${id}`, { approve })).status);
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      if (error.status === 404) settle("expired", h("strong", "", "It expired before you decided, and will not run."));
      else if (error.code !== "already_decided") throw error;
      else settle(await storedState(), h("strong", "", `Someone else was first: ${error.message}.`));
    }
  };
  const decide = approver === "operator" ? decideAsOperator : decideAsCaller;
  /** @param {string} verb @param {boolean} approve */
  const choice = (verb, approve) => {
    const action = async () => {
      if (isDeciding) return;
      isDeciding = true;
      try {
        await decide?.(approve);
      } finally {
        isDeciding = false;
      }
      if (state === "pending") await check();
    };
    return button(verb, action, { icon: approve ? "check" : "close", label: `${verb} ${speltOut(tool)}` });
  };

  if (state !== "pending") settle(state);
  else if (decide) fill(decision, choice("Approve", true), choice("Deny", false));
  else settle(state, h("span", "muted", "Only the caller that made the request can decide this."));
  const element = heldCall(
    tool,
    requestId && h("a", { href: path`#/history/${requestId}` }, "View the request"),
    argumentsOf(approval.arguments),
    whyHeld(approval, [
      ["Model", gatewayId && h("a", { href: path`#/models/${gatewayId}` }, gatewayName)],
      ["User", externalUserId && speltOut(externalUserId)],
      ["Held", createdAt && time(createdAt)],
      ["Expires", time(approval.expiresAt)],
    ]),
    decision,
  );
  return { approval, element, check, isPending: () => state === "pending" };
}
