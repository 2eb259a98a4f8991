// Installing and upgrading are the same step: the plugin's manifest says which it is.

import { ApiError, call, path, upload, withQuery } from "../../core/api.js";
import { h } from "../../core/dom.js";
import { go } from "../../core/router.js";
import { session } from "../../core/session.js";
import { form, sectionOf } from "../../forms/form.js";
import { fields, is } from "../../forms/schema.js";
import { Slot } from "../../forms/slot.js";
import { confirm, dialog } from "../../ui/dialog.js";
import { disclosure } from "../../ui/parts.js";
import { tabs } from "../../ui/tabs.js";
import { dropZone } from "../../ui/upload.js";
import { rememberChanges } from "./tool-changes.js";

export const mayInstall = () => (session.org.id === "default" ? session.isOperator : session.org.allowPlugins);

/** For each refusal that the user may overrule: the parameter that asks for it, and the question. */
const DOUBTS = new Map([
  ["other_plugin", ["expectedId", "Install another plugin?"]],
  ["older_version", ["refuseOlder", "Install an older version?"]],
]);

/**
 * @param {(route: string) => Promise<WasmPlugin>} post @param {Record<string, string | undefined>} query
 * @returns {Promise<WasmPlugin | null>} Null if the user declines.
 */
async function asking(post, query) {
  try {
    return await post(withQuery("/plugins", query));
  } catch (error) {
    const doubt = error instanceof ApiError && DOUBTS.get(error.code ?? "");
    if (!doubt) throw error;
    const [parameter, question] = doubt;
    if (!(await confirm(question, `${error.message}.`, "Install it"))) return null;
    return asking(post, { ...query, [parameter]: undefined });
  }
}

/** @type {Schema} */
const NAMING = {
  properties: { name: is.text("Plugin id", "By default, the name of its file or of its repository.") },
};

/** Text, so that a mistyped share is refused, and is not taken for none. @type {Schema} */
const SHARE = {
  properties: {
    canary: is.text("Canary (% of requests)", "From 1 to 99. The old version serves the rest.", { placeholder: "All" }),
  },
};

/** @param {WasmPlugin} [old] The plugin to upgrade. */
export const install = (old) =>
  dialog(old ? `Upgrade ${old.id}` : "Install a plugin", (close) => {
    const naming = Slot.of({});
    const share = Slot.of({});
    /** @param {(route: string) => Promise<WasmPlugin>} post @param {string} [fileName] */
    const send = async (post, fileName) => {
      const name = naming.get().name ?? fileName;
      const canary = share.get().canary?.replace(/(\d)\s*%\s*$/, "$1");
      const plugin = await asking(post, { name, canary, expectedId: old?.id, refuseOlder: "true" });
      if (!plugin) return;
      rememberChanges(plugin);
      close();
      go(path`#/plugins/${plugin.id}`);
    };
    /** With its type stated, a JSON file is not taken for a reference. @param {File[]} files @param {(share: number) => void} onProgress */
    const sendFile = ([file], onProgress) =>
      send((route) => upload(route, file.slice(0, file.size, "application/wasm"), onProgress), file.name);
    const words = {
      label: "Choose a .wasm file",
      about: "Or drop it here",
      working: "Checking and compiling…",
      accept: ".wasm",
    };
    const pull = form({
      value: { reference: old?.reference?.split("@")[0] },
      sections: sectionOf({
        required: ["reference"],
        properties: {
          reference: is.text("Reference", "An OCI reference, with a tag or a digest.", {
            placeholder: "ghcr.io/acme/tide:1.0",
          }),
          login: {
            title: "Registry login",
            description: "For this pull only. It is not stored.",
            advanced: true,
            properties: {
              username: is.text("User name"),
              password: is.text("Password or token", undefined, { writeOnly: true }),
            },
          },
        },
      }),
      verb: "Pull",
      guarded: true,
      submit: (given) => send((route) => call("POST", route, given)),
    });
    return [
      h("p", "muted", "It gets no new access until you have seen what it asks for, and granted that."),
      old && fields(SHARE, share),
      tabs("Source", [
        ["Upload a file", dropZone(words, sendFile)],
        ["Pull from a registry", h("div", "", pull)],
      ]),
      disclosure("For a component with no manifest", fields(NAMING, naming)),
    ];
  });
