// A request as code to paste.

import { h } from "../core/dom.js";
import { copyButton } from "./buttons.js";
import { codeBlock } from "./parts.js";
import { tabs } from "./tabs.js";

const baseUrl = () => new URL("v1", location.href).href;

/** @param {string} text */
const shellWord = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** @param {Json} request A Chat Completions request. */
export const curl = (request, key = "$SANDGATE_KEY") => `curl ${shellWord(`${baseUrl()}/chat/completions`)} \\
  -H "Authorization: Bearer ${key}" \\
  -H 'Content-Type: application/json' \\
  -d ${shellWord(JSON.stringify(request, null, 2))}`;

/** Its values are strings, numbers, lists and objects, which Python writes as JSON does. @param {Json} request */
function python(request) {
  const lines = Object.entries(request).map(([name, value]) => `${name}=${JSON.stringify(value, null, 4)},`);
  return `import os
from openai import OpenAI

client = OpenAI(base_url=${JSON.stringify(baseUrl())}, api_key=os.environ["SANDGATE_KEY"])
reply = client.chat.completions.create(
${lines.join("\n").replace(/(^|\n)/g, "$1    ")}
)
print(reply.choices[0].message.content)`;
}

/** @param {Json} request A Chat Completions request. */
export function snippets(request) {
  /** @param {string} name @param {string} code @returns {[string, HTMLElement]} */
  const panel = (name, code) => [
    name,
    h(
      "div",
      "stack",
      codeBlock(code),
      h(
        "div",
        "row",
        copyButton(`Copy as ${name}`, () => code),
      ),
    ),
  ];
  return [
    tabs("Language", [panel("curl", curl(request)), panel("Python", python(request))]),
    h(
      "p",
      "muted",
      "Set ",
      h("code", "", "SANDGATE_KEY"),
      " to one of your ",
      h("a", { href: "#/keys" }, "callers' keys"),
      ".",
    ),
  ];
}
