/** Turns the frames of a stack from places in the bundle into places in the source. */

/**
 * For each line of the bundle, its stretches, with a space between them. One is
 * `start,file,line,column` for the author's code, less for a package's, and `start` for the SDK's.
 * @typedef {{ files: string[], lines: Record<string, string> }} Places
 */

export const BUNDLE = "componentize-qjs:user.js";

const FRAME = /(^|\n) +at (?:([^\n]*?) \()?(?:componentize-qjs:user\.js:(\d+):(\d+)|native)\)?(?=\n|$)/g;

/**
 * Leaves out the frames of the engine and the SDK.
 * @param {string} text
 * @param {Places} places
 */
export function withSourcePlaces(text, { files, lines }) {
  if (!text.includes(BUNDLE)) return text;
  return text.replace(FRAME, (_, before, name, line, column) => {
    const stretches = lines[line]?.split(" ").map((it) => it.split(",").map(Number));
    const [, file, ...position] = stretches?.findLast(([start]) => start <= column) ?? [];
    if (file === undefined) return "";
    const place = [files[file], ...position].join(":");
    return name && name !== "<anonymous>" ? `${before}    at ${name} (${place})` : `${before}    at ${place}`;
  });
}
