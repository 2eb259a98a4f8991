// Approvals, each with its arguments as exact text.

import { ApiError, getKeeping, path, withQuery } from "../../core/api.js";

export const AS_TEXT = ["arguments"];
/** The API promises that a page of this size is never too large. */
export const MAX_LISTED = 100;

/** Null once it has expired. @param {string} id @returns {Promise<Approval | null>} */
export const findApproval = (id) =>
  getKeeping(path`/approvals/${id}`, AS_TEXT).catch((error) => {
    if (error instanceof ApiError && error.status === 404) return null;
    throw error;
  });

/** @param {Approval} approval */
export const heldAt = ({ createdAt = "" }) => Date.parse(createdAt);

/** The newest pending calls, in the order in which they were held. @param {Record<string, string>} filters */
export async function pendingApprovals(filters) {
  /** @type {List<Approval>} */
  const list = await getKeeping(withQuery("/approvals", { ...filters, pageSize: MAX_LISTED }), AS_TEXT);
  return { items: list.items.toSorted((a, b) => heldAt(a) - heldAt(b)), hasOlder: list.pageInfo.hasMoreItems };
}
