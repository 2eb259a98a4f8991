// Installing and upgrading are the same step: the plugin's manifest says which it is.

import { call, path, upload } from "../../core/api.js";
import { h } from "../../core/dom.js";
import { go } from "../../core/router.js";
import { session } from "../../core/session.js";
import { form, sectionOf } from "../../forms/form.js";
import { is } from "../../forms/schema.js";
import { dialog } from "../../ui/dialog.js";
import { tabs } from "../../ui/tabs.js";
import { dropZone } from "../../ui/upload.js";

export const mayInstall = () => (session.org.id === "default" ? session.isOperator : session.org.allowPlugins);

/** @param {string} title @param {string | null} [reference] */
export const install = (title, reference) =>
  dialog(title, (close) => {
    /** @param {WasmPlugin} plugin */
    const review = (plugin) => {
      close();
      go(path`#/plugins/${plugin.id}`);
    };
    const words = {
      label: "Choose a .wasm file",
      about: "Or drop it here",
      working: "Checking and compiling…",
      accept: ".wasm",
    };
    const pull = form({
      value: { reference: reference?.split("@")[0] },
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
      submit: async (given) => review(await call("POST", "/plugins", given)),
    });
    return [
      h("p", "muted", "It gets no new access until you have seen what it asks for, and granted that."),
      tabs("Source", [
        [
          "Upload a file",
          dropZone(words, async ([file], onProgress) =>
            review(await upload(path`/plugins?name=${file.name}`, file, onProgress)),
          ),
        ],
        ["Pull from a registry", h("div", "", pull)],
      ]),
    ];
  });
