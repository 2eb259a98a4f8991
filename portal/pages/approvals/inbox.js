// The pending calls, kept up to date. A card that moved could put another call's button under the
// pointer, so new cards go at the end and decided ones stay while the page is in view.

/** @import { ApprovalCard } from "./card.js" */
import { isDismissed } from "../../core/api.js";
import { h } from "../../core/dom.js";
import { plural } from "../../core/format.js";
import { poll } from "../../core/poll.js";
import { empty } from "../../ui/parts.js";
import { heldAt, MAX_LISTED, pendingApprovals } from "./api.js";
import { approvalCard } from "./card.js";

const POLL_MS = 2000;
const MAX_CARDS = 3 * MAX_LISTED;

/** @param {Record<string, string>} filters */
export async function inbox(filters) {
  /** @type {Map<string, ApprovalCard>} */
  const cards = new Map();
  const [summary, list] = [h("p", { class: "muted", role: "status" }), h("div", "stack")];
  const none = empty("approvals", "No call is waiting", "A call that flow control holds will appear here by itself.");
  /** A screen reader would announce the same text again. @param {string} text */
  const say = (text) => {
    if (summary.textContent !== text) summary.textContent = text;
  };

  const update = async () => {
    const { items, hasOlder } = await pendingApprovals(filters);
    for (const approval of items) {
      if (cards.has(approval.id) || cards.size >= MAX_CARDS) continue;
      const card = approvalCard(approval);
      cards.set(approval.id, card);
      list.append(card.element);
    }
    none.hidden = cards.size > 0;
    const waiting = `${hasOlder ? "Over " : ""}${plural(items.length, "call")} waiting.`;
    say(items.every((it) => cards.has(it.id)) ? waiting : `${waiting} Refresh to see more.`);

    const listed = new Set(items.map((it) => it.id));
    // A call from before the oldest that is listed may be on a later page.
    const since = hasOlder && items.length ? heldAt(items[0]) : 0;
    const gone = [...cards.values()].filter(
      (card) => card.isPending() && !listed.has(card.approval.id) && heldAt(card.approval) > since,
    );
    await Promise.all(gone.map((card) => card.check()));
  };
  const dropDecided = () => {
    for (const [id, { element, isPending }] of cards) {
      if (isPending() || element.contains(document.activeElement)) continue;
      element.remove();
      cards.delete(id);
    }
  };
  let isStopped = false;
  const tick = async () => {
    if (document.hidden) return dropDecided();
    await update().catch((error) => {
      isStopped = isDismissed(error);
      if (!isStopped) say("This list cannot be updated. Trying again…");
      else say(error.status === 401 ? "Your session has ended. Refresh to sign in." : error.message);
    });
  };

  await update();
  poll(POLL_MS, () => list.isConnected && !isStopped, tick);
  return [summary, none, list];
}
