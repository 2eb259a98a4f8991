import { svg } from "../core/dom.js";

const CIRCLE = "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18z";

/** Strokes on a grid of 24. @type {Record<string, string>} */
const PATHS = {
  overview: "M4 4h7v9H4zM15 4h5v5h-5zM15 13h5v7h-5zM4 17h7v3H4z",
  playground: "M4 5h16v11H10l-4 4v-4H4zM8 9h8M8 12h5",
  history: "M3 12h4l3-7 4 14 3-7h4",
  approvals: "M4 13l3-8h10l3 8v6H4zM4 13h5l1 2h4l1-2h5",
  models: "M12 3l8 4.5v9L12 21l-8-4.5v-9zM4 7.5l8 4.5 8-4.5M12 12v9",
  tools: "M3 8h18v12H3zM9 8V4h6v4M3 13h18M9 12v3M15 12v3",
  collections: "M4 4h4v16H4zM8 7h4v13H8zM14 7l3.5-1L21 19l-3.5 1z",
  skills: "M13 3L5 14h6l-1 7 9-11h-6z",
  plugins: "M9 3v5M15 3v5M6 8h12v4a6 6 0 0 1-12 0zM12 18v3",
  keys: "M8 11a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9zM11.3 12.3L20 4M16 8l3 3",
  issuers: "M12 4a4 4 0 1 0 0 8 4 4 0 0 0 0-8zM4 21a8 6 0 0 1 16 0",
  connections: "M10 14a4 4 0 0 0 5.7 0l3-3A4 4 0 0 0 13 5.3l-1 1M14 10a4 4 0 0 0-5.7 0l-3 3a4 4 0 0 0 5.7 5.7l1-1",
  reach: "M3 12h6M9 12c5 0 4-7 9-7h3M9 12h12M9 12c5 0 4 7 9 7h3",
  configuration: "M6 3h8l4 4v14H6zM12 8v5M9.5 10.5h5M9.5 17h5",
  audit: "M6 3h12v18H6zM9 8h6M9 12h6M9 16h3",
  organisations: "M5 21V4h9v17M14 10h5v11M3 21h18M8 8h3M8 12h3M8 16h3",
  theme: `${CIRCLE}M12 3v18M12 9l5-4M12 14l8-6M12 19l9-7`,
  leave: "M10 4H5v16h5M10 12h10M16 8l4 4-4 4",
  menu: "M4 7h16M4 12h16M4 17h16",
  add: "M12 5v14M5 12h14",
  close: "M6 6l12 12M18 6L6 18",
  check: "M5 13l4 4L19 7",
  alert: `${CIRCLE}M12 8v5M12 16v.5`,
  info: `${CIRCLE}M12 11v5M12 7.5v.5`,
  search: "M11 4a6.5 6.5 0 1 0 0 13 6.5 6.5 0 0 0 0-13zM16 15.5l4.5 4.5",
  upload: "M12 15V4M8 8l4-4 4 4M4 15v5h16v-5",
  download: "M12 4v11M8 11l4 4 4-4M4 15v5h16v-5",
  copy: "M9 9h11v11H9zM5 15H4V4h11v1",
  remove: "M4 7h16M10 7V4h4v3M6 7l1 13h10l1-13",
  up: "M12 19V5M6 11l6-6 6 6",
  down: "M12 5v14M6 13l6 6 6-6",
  back: "M14 6l-6 6 6 6",
  run: "M7 4l13 8-13 8z",
  again: "M19 8a8 8 0 1 0 1 5M20 3v5h-5",
  code: "M8 7l-5 5 5 5M16 7l5 5-5 5",
  clock: `${CIRCLE}M12 7v5l3 2`,
  globe: `${CIRCLE}M3 12h18M12 3c-5 5-5 13 0 18M12 3c5 5 5 13 0 18`,
  cloud: "M7 18a4 4 0 0 1-.5-8 6 6 0 0 1 11.4-1A4.5 4.5 0 0 1 17 18z",
  image: "M4 5h16v14H4zM4 16l5-5 4 4 3-3 4 4M15 9h.5",
  shield: "M12 3l8 3v6c0 4-3 7-8 9-5-2-8-5-8-9V6zM9 12l2 2 4-4",
};

/** @param {string} name */
export const icon = (name) =>
  svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" }, svg("path", { d: PATHS[name] }));
