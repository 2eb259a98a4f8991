import { plugin } from "sandgate";

interface Question {
  /** The text to look through. */
  text: string;
  /**
   * The letter to count, in either case.
   * @minLength 1
   * @maxLength 1
   */
  letter: string;
}

/**
 * Counts how often a letter occurs in a text.
 * @readOnly
 */
function countLetter({ text, letter }: Question) {
  return { count: text.toLowerCase().split(letter.toLowerCase()).length - 1 };
}

export default plugin({ tools: { count_letter: countLetter } });
