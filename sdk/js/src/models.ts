import * as host from "sandgate:plugin/models@1.0.0";
import { checked, HostError } from "./errors.ts";
import { type Json, json, release, text } from "./values.ts";

export type Model = "gateway" | "auxiliary" | { capable: string } | { named: string };

function choice(model: Model): host.Model {
  if (model === "gateway" || model === "auxiliary") return { tag: model };
  if (typeof model !== "object") throw new TypeError('a model is "gateway", "auxiliary", {capable} or {named}');
  if ("capable" in model) return { tag: "capable", val: text(model.capable) };
  return { tag: "named", val: text(model.named) };
}

/** Model calls, which the host makes. Needs the `models` capability. */
export const models = {
  /** The name of the model that a choice stands for. */
  resolve: (model: Model): string => checked(() => host.resolve(choice(model))),

  /** Takes a Chat Completions request without `model`, and returns the completion. */
  complete: (model: Model, request: object): Json =>
    JSON.parse(checked(() => host.complete(choice(model), json(request)))),

  /** Like `complete`, but returns only the text of the answer. */
  completeText(model: Model, request: object): string {
    const answer = models.complete(model, request).choices?.[0]?.message?.content;
    if (typeof answer !== "string") throw new HostError("failed", "the model's answer has no text");
    return answer;
  },

  /** Like `completeText`, but gives the text as it arrives. */
  *completeStreaming(model: Model, request: object): Generator<string> {
    const stream = checked(() => host.completeStreaming(choice(model), json(request)));
    const next = () => checked(() => stream.next());
    try {
      for (let piece = next(); piece !== null; piece = next()) yield piece;
    } finally {
      release(stream);
    }
  },

  /** Takes an `/images/generations` request without `model`, and returns the reply. */
  generateImages: (model: Model, request: object): Json =>
    JSON.parse(checked(() => host.generateImages(choice(model), json(request)))),
};
