// What a viewer is not offered. The server refuses it in any case.
//
// Every button, form and upload counts as an action unless it says that it only `reads`, so a new
// one is hidden from viewers without further work.

/** The sections that a viewer cannot open. */
const CLOSED = /^#\/(playground|approvals)\b/;

export const isViewer = () => document.documentElement.hasAttribute("data-viewer");

/** The style sheet then hides every element with `data-acts`. @param {boolean} viewer */
export const setViewer = (viewer) => document.documentElement.toggleAttribute("data-viewer", viewer);

/** @param {string} hash */
export const isClosedToViewers = (hash) => CLOSED.test(hash);

/** For a part of a page that is no button or form, such as one that loads what a viewer cannot. @template T @param {() => T} make */
export const unlessViewer = (make) => (isViewer() ? null : make());
