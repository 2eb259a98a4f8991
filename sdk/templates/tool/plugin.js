import { PluginError, plugin } from "sandgate";

/**
 * Counts how often a letter occurs in a text.
 * @param {object} question
 * @param {string} question.text The text to look through.
 * @param {string} question.letter The letter to count, in either case.
 */
function countLetter({ text, letter }) {
  if ([...letter].length !== 1) throw new PluginError("`letter` must be one letter");
  return { count: text.toLowerCase().split(letter.toLowerCase()).length - 1 };
}

export default plugin({ tools: { count_letter: countLetter } });
