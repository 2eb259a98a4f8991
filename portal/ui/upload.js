import { fill, h, withCode } from "../core/dom.js";
import { capital } from "../core/format.js";
import { icon } from "./icons.js";
import { notice } from "./parts.js";
import { dismissWarnings, messageOf } from "./toast.js";

/** An `AggregateError` has a reason for each file that was refused. @param {unknown} error */
function refusal(error) {
  const reasons = error instanceof AggregateError ? error.errors.map(messageOf) : [];
  const list = reasons.map((reason) => h("li", "", withCode(reason)));
  return notice("bad", [withCode(capital(messageOf(error))), list.length > 0 && h("ul", "", list)]);
}

/**
 * A place to drop or choose files, with the progress of their upload and the reason for a refusal.
 * @param {{label: string, about: string, working: string, accept?: string, multiple?: boolean}} words `working` says what the server does once it has them.
 * @param {(files: File[], onProgress: (share: number) => void) => Promise<unknown>} send
 */
export function dropZone({ label, about, working, accept, multiple }, send) {
  const state = h("div", { class: "stack", "aria-live": "polite" });
  const onchange = async () => {
    const files = [...(input.files ?? [])];
    if (!files.length) return;
    dismissWarnings();
    const [bar, words] = [h("progress", { value: 0, "aria-label": "Upload" }), h("span", "muted", "Uploading…")];
    fill(state, h("div", "progress", bar, words));
    try {
      await send(files, (share) => {
        bar.value = share;
        if (share >= 1) fill(words, working);
      });
      fill(state);
    } catch (error) {
      fill(state, refusal(error));
    }
    // Otherwise, choosing the same file again would fire no change event.
    input.value = "";
  };
  const input = h("input", { type: "file", accept, multiple, "aria-label": label, onchange });
  return h(
    "div",
    { class: "stack", "data-acts": true },
    h("div", "drop", icon("upload"), h("strong", "", label), h("span", "muted", about), input),
    state,
  );
}

/**
 * Unlike `File.text`, a `FileReader` honours the byte order mark of UTF-16.
 * @param {File} file
 * @returns {Promise<string>}
 */
export function textOf(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(String(reader.result));
    reader.onerror = () => reject(reader.error);
    reader.readAsText(file);
  });
}
