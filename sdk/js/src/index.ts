/**
 * Write Sandgate plugins in JavaScript or TypeScript.
 *
 * Top-level code runs once, when the plugin is built, and each call starts from the state that it
 * left. Requests go through the standard `fetch`, and `console` writes to the operator's log.
 */

/// <reference path="./wit.d.ts" />

export type { Conversation, Message, Reply } from "./conversation.ts";
export { HostError, PluginError, ToolError } from "./errors.ts";
export type { Context } from "./host.ts";
export { approval, bindingId, collections, config, context, log } from "./host.ts";
export type { Model } from "./models.ts";
export { models } from "./models.ts";
export type { Part } from "./parts.ts";
export { Media } from "./parts.ts";
export type { Plugin } from "./plugin.ts";
export { plugin } from "./plugin.ts";
export type { StandardSchema } from "./schema.ts";
export type { Stage, ToolCall, ToolResult, Verdict } from "./stage.ts";
export { answer, askModel, block, delegate, refuse, rewrite } from "./stage.ts";
export { cache, scratch, storage } from "./state.ts";
export type { Call, Definition, Listing, ToolSet } from "./tool.ts";
export { tool } from "./tool.ts";
export type { OtherTool, ToolSource } from "./tools.ts";
export { tools } from "./tools.ts";
export type { Event, Outcome } from "./worker.ts";
export { act, stop } from "./worker.ts";
