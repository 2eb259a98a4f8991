import { unlessViewer } from "../../core/access.js";
import { all, call, editing, get, path } from "../../core/api.js";
import { fill, h, withCode } from "../../core/dom.js";
import { count } from "../../core/format.js";
import { go, refresh } from "../../core/router.js";
import { button } from "../../ui/buttons.js";
import { confirm } from "../../ui/dialog.js";
import { loaded } from "../../ui/loading.js";
import { card, header, notice } from "../../ui/parts.js";
import { dropZone } from "../../ui/upload.js";
import { affectedModels } from "../../ui/used-by.js";
import { addFiles } from "./add-files.js";
import { documentCount, editCollection, indexState } from "./details.js";
import { documents, editDocument } from "./documents.js";
import { searchTest } from "./search.js";

const POLL_MS = 1000;

/** @param {Collection} collection */
function indexing(collection) {
  const { queuedDocuments: queued, problem } = collection.state;
  const total = documentCount(collection);
  const bar = h("progress", { value: total - queued, max: total, "aria-label": "Indexing" });
  return (
    queued > 0 && [
      h("div", "progress", bar, h("span", "muted", `Indexed ${count(total - queued)} of ${count(total)}`)),
      problem && notice("warn", problem),
    ]
  );
}

/** @param {Collection} collection @param {string} route */
function actions(collection, route) {
  const name = collection.collectionName;
  const reset = async () => {
    const consequence = `All its documents are deleted. ${await affectedModels(route, "will find nothing in it")}`;
    if (await confirm(`Empty ${name}?`, consequence, "Empty"))
      await call("DELETE", `${route}/reset-only`).then(refresh);
  };
  const remove = async () => {
    const consequence = `Its documents go too. ${await affectedModels(route, "will fail to search it")}`;
    if (!(await confirm(`Delete ${name}?`, consequence, "Delete"))) return;
    await editing(route, collection)("DELETE");
    go("#/collections");
  };
  return [
    button("Edit", () => editCollection(collection, refresh)),
    button("Empty", reset),
    button("Delete", remove, { icon: "remove" }),
  ];
}

/** @type {Page} */
export async function page(id) {
  const route = path`/collections/${id}`;
  /** @type {[Collection, Collection[]]} */
  const [collection, collections] = await Promise.all([get(route), all("/collections")]);
  const trial = searchTest(id, collections);
  const [state, progress, list] = [h("span"), h("div", "stack"), h("div")];
  let wanted = "";
  const showList = () =>
    fill(
      list,
      loaded(() => documents(route, wanted, update)),
    );
  const find = () => {
    if (wanted === search.value.trim()) return;
    wanted = search.value.trim();
    showList();
  };
  /** @type {HTMLInputElement} */
  const search = h("input", {
    type: "search",
    class: "search",
    placeholder: "Find text",
    "aria-label": "Find text in the documents",
    onchange: find,
    // Escape empties the box with no `change` event.
    oninput: () => search.value || find(),
  });
  let timer = 0;
  /** @param {Collection} now */
  const show = (now) => {
    fill(state, indexState(now));
    fill(progress, indexing(now));
    clearTimeout(timer);
    if (now.state.queuedDocuments) timer = setTimeout(poll, POLL_MS);
  };
  const poll = async () => {
    if (!list.isConnected) return;
    const now = await get(route).catch(() => null);
    if (!now) return fill(progress, notice("warn", "The progress cannot be read. Reload the page to see it."));
    show(now);
    if (!now.state.queuedDocuments) showList();
  };
  const update = async () => {
    trial.clear();
    show(await get(route));
    showList();
  };
  /** @param {File[]} files @param {(share: number) => void} onProgress */
  const send = (files, onProgress) => addFiles(route, files, onProgress).finally(update);
  const words = {
    label: "Choose files, or drop them here",
    about: "Text, Markdown, HTML, PDF, DOCX, XLSX, PPTX, CSV or JSON Lines",
    working: "Reading the files…",
    multiple: true,
  };
  show(collection);
  showList();
  return [
    header(collection.collectionName, {
      back: ["Collections", "#/collections"],
      about: collection.context,
      badges: state,
      actions: actions(collection, route),
    }),
    unlessViewer(() =>
      h(
        "div",
        "columns",
        card(
          "Add files",
          { about: "A file that is uploaded again replaces its documents." },
          dropZone(words, send),
          progress,
        ),
        trial.element,
      ),
    ),
    card(
      "Documents",
      {
        about: withCode(
          "Find looks in names and text. For a tag, a reference or an id, start with `-t`, `-r` or `-i`.",
        ),
        actions: [search, button("Write one", () => editDocument(route, null, update), { icon: "add" })],
      },
      list,
    ),
  ];
}
