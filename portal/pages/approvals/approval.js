import { empty, header } from "../../ui/parts.js";
import { findApproval } from "./api.js";
import { approvalCard } from "./card.js";

/** @type {Page} */
export async function page(id) {
  const approval = await findApproval(id);
  return [
    header("Held call", { back: ["Approvals", "#/approvals"] }),
    approval
      ? approvalCard(approval).element
      : empty("approvals", "There is no such call", "It may have expired, or belong to another organisation."),
  ];
}
