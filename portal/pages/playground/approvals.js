// Deciding on the calls that are held in a chat.

/** @import { ApprovalCard } from "../approvals/card.js" */
import { isDismissed } from "../../core/api.js";
import { h } from "../../core/dom.js";
import { poll } from "../../core/poll.js";
import { button } from "../../ui/buttons.js";
import { pendingApprovals } from "../approvals/api.js";
import { approvalCard } from "../approvals/card.js";

const POLL_MS = 500;

/** @typedef {ReturnType<ReturnType<typeof chatApprovals>["inReply"]>} ReplyApprovals */

/**
 * @param {(text: string) => Promise<boolean>} say Sends a user message, and says whether its answer was whole.
 * @param {() => void} onDrawn
 */
export function chatApprovals(say, onDrawn) {
  /** @type {Map<string, ApprovalCard>} */
  const cards = new Map();

  /** A decision may also be typed, or be taken in the inbox. A card that cannot be checked still works. */
  const check = () => Promise.allSettled([...cards.values()].filter((it) => it.isPending()).map((it) => it.check()));

  /** A call that is asked about again moves to the later reply. @param {Approval} approval @param {HTMLElement} reply */
  const show = (approval, reply) => {
    const decide = (/** @type {boolean} */ approve) => say(`${approve ? "approve" : "deny"} ${approval.code}`);
    const card = cards.get(approval.id) ?? approvalCard(approval, decide);
    cards.set(approval.id, card);
    if (reply.contains(card.element)) return;
    reply.append(card.element);
    onDrawn();
  };

  /** @param {Approval} approval */
  const continuation = ({ code }) => {
    const resume = async () => (await say(`continue ${code}`)) && row.remove();
    /** @type {HTMLElement} */
    const row = h(
      "div",
      "row",
      button("Continue", resume, { icon: "run" }),
      h("span", "muted", "The request has stopped waiting. Continue it once its calls are decided."),
    );
    return row;
  };

  /** @param {HTMLElement} reply @param {string} gatewayId */
  const inReply = (reply, gatewayId) => {
    let [isOpen, isWatching] = [true, false];
    /** The calls that the request was last seen to wait for. @type {Approval[]} */
    let awaited = [];
    /** @param {string} requestId */
    const look = async (requestId) => {
      const { items } = await pendingApprovals({ gatewayId });
      if (!isOpen) return;
      awaited = items.filter((it) => it.requestId === requestId);
      for (const approval of awaited) show(approval, reply);
      await check();
    };
    return {
      /** While a request waits for the operator, only the inbox has its approvals. @param {string} requestId */
      watch(requestId) {
        if (isWatching) return;
        isWatching = true;
        poll(
          POLL_MS,
          () => isOpen && isWatching,
          () =>
            look(requestId).catch((error) => {
              isWatching = !isDismissed(error);
            }),
        );
      },
      /** @param {Approval[] | null} asked What the answer ended with, or null if it was cut off. */
      end(asked) {
        isOpen = false;
        // A sign-in has its link in the answer, and is finished by a message.
        const left = (asked ?? awaited).filter((it) => !it.signInUrl);
        for (const approval of left) show(approval, reply);
        if (left[0]?.approver === "operator") reply.append(continuation(left[0]));
        check();
      },
    };
  };
  return { inReply, check };
}
