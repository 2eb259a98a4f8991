import { get } from "../../core/api.js";
import { h } from "../../core/dom.js";
import { time } from "../../core/format.js";
import { session } from "../../core/session.js";
import { codeBlock, notice } from "../../ui/parts.js";

/** Tells the operator that the server's file on disk is not the one in force. */
export async function refusedReload() {
  if (!session.isOperator) return null;
  const { refused, refusedAt, reason } = await get("/configuration/reload");
  if (!refused) return null;
  const title = h("strong", "", "The configuration file was refused, and the earlier one stays in force.");
  return notice("bad", h("div", "stack", title, h("span", "", "Refused ", time(refusedAt)), codeBlock(reason)));
}
