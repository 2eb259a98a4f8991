import { call, get, path, upload } from "../../core/api.js";
import { fill, h } from "../../core/dom.js";
import { count, plural } from "../../core/format.js";
import { go, refresh } from "../../core/router.js";
import { form, sectionOf } from "../../forms/form.js";
import { is } from "../../forms/schema.js";
import { button } from "../../ui/buttons.js";
import { confirm } from "../../ui/dialog.js";
import { loaded } from "../../ui/loading.js";
import { badge, card, header, notice } from "../../ui/parts.js";
import { toast } from "../../ui/toast.js";
import { dropZone } from "../../ui/upload.js";
import { documentCount, editCollection, indexState } from "./details.js";
import { documents, editDocument } from "./documents.js";

const POLL_MS = 1000;

/** @param {string} id */
function searchTest(id) {
  const hits = h("section", { class: "stack", "aria-label": "Search results", "aria-live": "polite" });
  /** @param {{documentName: string, documentContent: string, score: number}} it */
  const hit = (it) =>
    h(
      "div",
      "nested",
      h("div", "row apart", h("strong", "", it.documentName), badge(`Score ${it.score.toFixed(2)}`, "info")),
      h("p", "excerpt", it.documentContent),
    );
  const submit = async (/** @type {Json} */ query) => {
    const found = await call("POST", "/query", { term: "", ...query, collections: [id] });
    fill(
      hits,
      found.length ? found.map(hit) : h("p", "none", "Nothing scored high enough. Try other words, or a lower score."),
    );
  };
  const properties = {
    term: is.text("Question", undefined, { placeholder: "Can I get a refund?" }),
    top: is.number("Most results", undefined, { default: 5, advanced: true }),
    minScore: is.number("Lowest score", undefined, { default: 0.2, advanced: true }),
  };
  return card("Test a search", {}, form({ sections: sectionOf({ properties }), verb: "Search", submit }), hits);
}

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
  const reset = async () =>
    (await confirm(`Empty ${name}?`, "All its documents are deleted.", "Empty")) &&
    call("DELETE", `${route}/reset-only`).then(refresh);
  const remove = async () =>
    (await confirm(`Delete ${name}?`, "Its documents go too, and models that search it will fail.", "Delete")) &&
    call("DELETE", route).then(() => go("#/collections"));
  return [
    button("Edit", () => editCollection(collection, refresh)),
    button("Empty", reset),
    button("Delete", remove, { icon: "remove" }),
  ];
}

/** @type {Page} */
export async function page(id) {
  const route = path`/collections/${id}`;
  /** @type {Collection} */
  const collection = await get(route);
  const [state, progress, list] = [h("span"), h("div", "stack"), h("div")];
  const showList = () =>
    fill(
      list,
      loaded(() => documents(route, search.value.trim(), update)),
    );
  /** @type {HTMLInputElement} */
  const search = h("input", {
    type: "search",
    class: "search",
    placeholder: "Find text",
    "aria-label": "Find text in the documents",
    onchange: showList,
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
    show(await get(route));
    showList();
  };
  /** @param {File[]} files @param {(share: number) => void} onProgress */
  const send = async (files, onProgress) => {
    const body = new FormData();
    for (const file of files) body.append("files", file);
    toast(`Added ${plural((await upload(`${route}/documents`, body, onProgress)).length, "document")}`);
    await update();
  };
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
    h(
      "div",
      "columns",
      card(
        "Add files",
        { about: "A file that is uploaded again replaces its documents." },
        dropZone(words, send),
        progress,
      ),
      searchTest(id),
    ),
    card(
      "Documents",
      { actions: [search, button("Write one", () => editDocument(route, null, update), { icon: "add" })] },
      list,
    ),
  ];
}
