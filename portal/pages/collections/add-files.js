// The server takes a request whole or not at all. Each file is sent alone, so a bad one costs only itself.

import { ApiError, upload } from "../../core/api.js";
import { count, plural } from "../../core/format.js";
import { messageOf, toast } from "../../ui/toast.js";

/** Any other refusal would meet the later files too. @param {unknown} error */
const isAboutTheFile = (error) => error instanceof ApiError && [400, 413].includes(error.status);

/** @param {string} route The collection's. @param {File[]} files @param {(share: number) => void} onProgress */
export async function addFiles(route, files, onProgress) {
  /** @type {string[]} */
  const refusals = [];
  const saved = new Set();
  let documents = 0;
  for (const [index, file] of files.entries()) {
    if (saved.has(file.name)) {
      refusals.push(`${file.name}: an earlier file has this name`);
      continue;
    }
    const body = new FormData();
    body.append("files", file);
    try {
      documents += (await upload(`${route}/documents`, body, (it) => onProgress((index + it) / files.length))).length;
      saved.add(file.name);
    } catch (error) {
      const reason = messageOf(error);
      refusals.push(reason.startsWith(`${file.name}: `) ? reason : `${file.name}: ${reason}`);
      if (isAboutTheFile(error)) continue;
      refusals.push(...files.slice(index + 1).map((it) => `${it.name}: it was not sent`));
      break;
    }
  }
  if (saved.size) toast(`Added ${plural(documents, "document")}`);
  const outcome = saved.size
    ? `Saved ${count(saved.size)} of ${plural(files.length, "file")}. Not saved:`
    : "Nothing was saved.";
  if (refusals.length) throw new AggregateError(refusals, outcome);
}
