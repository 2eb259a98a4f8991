// Keeps the list as it was while one of its requests is looked at.

import { currentRoute } from "../../core/router.js";

/** @type {{address: string, content: Child, link: HTMLElement, top: number} | null} */
let kept = null;

addEventListener("hashchange", () => {
  if (currentRoute().section !== "history") kept = null;
});

/** @param {string} address @param {Child} content @param {HTMLElement} link What was followed from it. */
export function keepPlace(address, content, link) {
  kept = { address, content, link, top: scrollY };
}

export const listAddress = () => kept?.address ?? "#/history";

/** The list's content, once, if this is its address. @param {URLSearchParams} query */
export function returnToPlace(query) {
  const place = kept;
  kept = null;
  if (!place || String(new URLSearchParams(place.address.split("?")[1])) !== String(query)) return null;
  // By then the router has put it back, and has focused the heading.
  requestAnimationFrame(() => {
    place.link.focus({ preventScroll: true });
    scrollTo(0, place.top);
  });
  return place.content;
}
