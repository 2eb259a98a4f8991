// What flow control did in a request.

import { isViewer } from "../../core/access.js";
import { h } from "../../core/dom.js";
import { exactSentence } from "../../ui/exact.js";
import { loaded } from "../../ui/loading.js";
import { notice } from "../../ui/parts.js";
import { findApproval } from "../approvals/api.js";
import { approvalCard, heldCall, whyHeld } from "../approvals/card.js";

/** @param {RequestRecord} request */
export const markNotice = ({ markedBy }) =>
  markedBy && notice("info", exactSentence(`The conversation was marked as holding outside text, by ${markedBy}.`));

/** Gives the function that writes a step's note in the timeline. @param {RequestRecord} request */
export function flowNotes({ steps, markedBy }) {
  const marking = steps.find((it) => it.kind === "tool" && !it.held && markedBy?.includes(`\`${it.name}\``));
  return (/** @type {Step} */ step) => {
    if (step.held) return h("p", "flow-note", exactSentence(step.held.reason));
    return step === marking && h("p", "flow-note", "Its result marked the conversation.");
  };
}

/** The history has no arguments, so they are shown only while the approval is kept. @param {RequestRecord} request */
export function heldCalls({ steps }) {
  return steps.map(({ name, held }) => {
    if (!held) return null;
    /** @param {string} why */
    const withoutArguments = (why) => heldCall(name, null, whyHeld(held), h("p", "muted", why));
    const { approvalId } = held;
    if (!approvalId) return withoutArguments("Nobody was asked, so the model got an error and no arguments were kept.");
    if (isViewer()) return withoutArguments("A viewer does not see its arguments.");
    return loaded(async () => {
      const approval = await findApproval(approvalId);
      if (approval) return approvalCard({ ...approval, requestId: null }).element;
      return withoutArguments("Its arguments are not kept, as its approval has expired or was never stored.");
    });
  });
}
