// A gateway's flow control.

/** @import { Slot } from "../../forms/slot.js" */
import { unlessViewer } from "../../core/access.js";
import { fields, is } from "../../forms/schema.js";
import { card } from "../../ui/parts.js";
import { APPROVAL_WEBHOOK } from "./endpoints.js";
import { flowReport } from "./flow-report.js";
import { labelsByName } from "./labels.js";

/** @type {Schema} */
const SETTINGS = {
  properties: {
    mode: is.oneOf(
      { guarded: "Guarded", strict: "Strict", off: "Off" },
      { default: "guarded", description: "Strict believes no hints, and fetches only the user's links." },
    ),
    approver: is.oneOf(
      { caller: "The caller", operator: "The operator", nobody: "Nobody" },
      { default: "caller", description: "Who decides on a held call. With nobody, the model gets an error." },
    ),
    approvalWaitSeconds: is.number(
      "Wait for the operator (seconds)",
      "After that, the request ends and can be resumed.",
      {
        default: 120,
        minimum: 0,
        maximum: 3600,
      },
    ),
    webhookUrl: APPROVAL_WEBHOOK,
  },
};

/** @param {Slot} parameters @param {Gateway} gateway */
export function flowSection(parameters, gateway) {
  const flow = parameters.field("flow");
  return [
    card(
      "Flow control",
      { about: "Once a conversation holds outside text, such as a fetched page, calls that it could drive are held." },
      fields(SETTINGS, flow),
      labelsByName(flow.field("tools")),
    ),
    unlessViewer(() => flowReport(gateway)),
  ];
}
