// The built-in stages that a gateway's parameters turn on. Positions are those of docs/guides/pipeline.md.

import { is } from "../../forms/schema.js";
import { INSTRUCTION_SOURCES } from "./endpoints.js";

/**
 * @typedef {{models: {name: string}[], plugins: WasmPlugin[], collections: Collection[], skills: Skill[]}} Stock
 * @typedef {object} BuiltIn
 * @property {number} position
 * @property {string} name
 * @property {string} about
 * @property {Record<string, Schema>} properties
 * @property {[name: string, list: Schema, none: string]} [emptiable] A list that may be set and empty.
 * @property {string[]} [switches] The parameters that turn it on, if not all of them do.
 * @property {Record<string, string>} [idle] Values that leave it off, in lower case.
 */

/** Plugins that only those parameters bind. */
export const BOUND_BY_PARAMETERS = [
  "parameters",
  "multimodal",
  "moderation",
  "retrieval",
  "instructions",
  "remote_instructions",
  "skills",
  "truncation",
  "interpreter",
  "remote_worker",
];

const advanced = true;
/** @param {number} minimum @param {number} maximum */
const between = (minimum, maximum) => ({ minimum, maximum });
const MEDIA = is.oneOf({
  All: "All",
  Image: "Images",
  Audio: "Audio",
  Video: "Video",
  File: "PDFs",
  OtherFiles: "Other files",
});
const HARMS = {
  violence: "Violence",
  sexualExplicit: "Sexual content",
  political: "Politics",
  dangerousContent: "Danger",
  jailbreak: "Jailbreak",
};

/** A gateway may give a name in place of an id. @param {[id: string, name: string][]} all @param {string[]} given */
const byIdOrName = (all, given = []) =>
  is.oneOf(Object.fromEntries(all.map(([id, name]) => [given.includes(name) ? name : id, name])));

/** @param {Stock} stock @param {Json} parameters @returns {BuiltIn[]} */
export const builtIns = ({ models, collections, skills }, parameters) => [
  {
    position: 100,
    name: "Parameters",
    about: "Defaults, which a request overrides",
    properties: {
      temperature: is.number("Temperature", "From 0 to 2.", between(0, 2)),
      topP: is.number("Top P", "From 0 to 1.", between(0, 1)),
      maxCompletionTokens: is.number("Most tokens in an answer"),
      reasoningEffort: is.text("Reasoning effort", "Such as `low` or `high`."),
      presencePenalty: is.number("Presence penalty", "From -2 to 2.", { advanced, ...between(-2, 2) }),
      frequencyPenalty: is.number("Frequency penalty", "From -2 to 2.", { advanced, ...between(-2, 2) }),
      verbosity: is.text("Verbosity", undefined, { advanced }),
      stop: {
        title: "Stop sequences",
        description: "A JSON list.",
        placeholder: '["\\n\\n", "END"]',
        rows: 2,
        advanced,
      },
    },
  },
  {
    position: 300,
    name: "Media",
    about: "Turns images, audio and files into text",
    switches: ["multimodalPreprocess", "enabledMultimodalFeatures"],
    idle: { enabledMultimodalFeatures: "all" },
    properties: {
      multimodalPreprocess: { type: "array", title: "Turn into text", items: MEDIA },
    },
    emptiable: [
      "enabledMultimodalFeatures",
      { type: "array", title: "Accept only", description: "With none chosen, all are accepted.", items: MEDIA },
      "Accept no media at all",
    ],
  },
  {
    position: 500,
    name: "Moderation",
    about: "Has a model score the conversation",
    properties: {
      moderationParameters: {
        title: "Thresholds",
        description: "From 0 to 1. A conversation that scores higher is withheld.",
        properties: Object.fromEntries(
          Object.entries(HARMS).map(([name, title]) => [
            `${name}Threshold`,
            is.number(title, undefined, { placeholder: "Not checked", ...between(0, 1) }),
          ]),
        ),
      },
    },
  },
  {
    position: 600,
    name: "Retrieval",
    about: "Gives the model documents from collections",
    switches: ["knowledgeCollections"],
    properties: {
      knowledgeCollections: {
        type: "array",
        title: "Collections",
        placeholder: "There are none yet. Create one under Collections.",
        items: byIdOrName(
          collections.map((it) => [it.id, it.collectionName]),
          parameters.knowledgeCollections,
        ),
      },
      queryStrategy: is.oneOf(
        {
          Plain: "The last user message",
          Concatenate: "The last few user messages",
          UserRewrite: "A question rewritten from the user's messages",
          FullRewrite: "A question rewritten from the conversation",
          QueryFunction: "What the model asks for, through a tool",
        },
        { title: "Search for", default: "Plain" },
      ),
      knowledgeBaseMaximumResults: is.number("Most results", undefined, { default: 5, ...between(1, 128) }),
      knowledgeBaseMinimumScore: is.number("Lowest score", "From 0 to 1.", { default: 0.2, ...between(0, 1) }),
      knowledgeUseReferences: is.flag("Add documents that share a hit's reference", undefined, { advanced }),
      knowledgeUseMetaDescriptions: is.flag("Show the model each document's metadata", undefined, { advanced }),
      queryStrategyParameters: {
        title: "Messages to read",
        advanced,
        properties: {
          concatenateContextSize: is.number("To join", undefined, { default: 3 }),
          rewriteContextSize: is.number("To rewrite", undefined, { default: 3 }),
        },
      },
    },
  },
  {
    position: 700,
    name: "Instructions",
    about: "The system prompt, a template and a prefill",
    switches: ["systemInstruction", "systemInstructionsSources", "userPromptTemplate", "assistantPrefill"],
    properties: {
      systemInstruction: is.text("System instruction", undefined, { rows: 5 }),
      systemInstructionsSources: INSTRUCTION_SOURCES,
      userPromptTemplate: is.text("User message template", "Must contain `{prompt}`.", { rows: 2, advanced }),
      assistantPrefill: is.text("Prefill", "Text that the model continues.", { rows: 2, advanced }),
      includePrefillingInMessages: is.flag("Start the answer with the prefill", undefined, { advanced }),
    },
  },
  {
    position: 750,
    name: "Skills",
    about: "Instructions that the model reads when it needs them",
    switches: ["skills", "hideToolsWithoutSkill"],
    properties: {
      skills: {
        type: "array",
        title: "Skills",
        placeholder: "There are none yet. Write one under Skills.",
        items: byIdOrName(
          skills.map((it) => [it.id, it.slug]),
          parameters.skills,
        ),
      },
      hideToolsWithoutSkill: is.flag("Hide tools until a skill shows them"),
    },
  },
  {
    position: 800,
    name: "Truncation",
    about: "Keeps the conversation within a size",
    switches: ["contextMaximumSize", "toolContextCount"],
    idle: { toolContextCount: "0" },
    properties: {
      contextMaximumSize: is.number("Most tokens", "At four characters each."),
      contextOverflowAction: is.oneOf(
        { Truncate: "Drop the oldest messages", Throw: "Refuse the request" },
        { title: "When it is over", default: "Truncate" },
      ),
      toolContextCount: is.number("Tool results to keep", "Older ones are emptied.", { placeholder: "All" }),
    },
  },
  {
    position: 900,
    name: "Tool interpreter",
    about: "For a model that has no tool calling",
    switches: ["knownToolHandlerName"],
    idle: { knownToolHandlerName: "native" },
    properties: {
      knownToolHandlerName: is.oneOf(
        {
          "react.v1.selfcall": "The same model, by ReAct",
          "react.v1": "Another model, by ReAct",
          ntvcall: "Another model, by tool calling",
        },
        { title: "Who chooses the tools", placeholder: "The model itself, by tool calling" },
      ),
      toolHandlerModelName: {
        title: "That other model",
        enum: models.map((it) => it.name),
        placeholder: "The one that does its side work",
      },
    },
  },
];
