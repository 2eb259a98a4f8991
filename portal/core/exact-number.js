// Numbers that JavaScript would round, such as the id 9007199254740993, are kept as their digits.

const DECIMAL = /^(?:\+|(-))?(?=\.?\d)(\d*)(?:\.(\d*))?(e[+-]?\d+)?$/i;
/** The server holds a whole number in 64 bits, and any other as JavaScript does. */
const [LEAST_WHOLE, MOST_WHOLE] = [-(2n ** 63n), 2n ** 64n - 1n];

export const oldBrowser = () => new Error("This browser would round a long number. Use a newer one.");

/** `String` and `JSON.stringify` give its digits. Only arithmetic rounds it. */
export class ExactNumber {
  /** @param {string} text A JSON number. */
  constructor(text) {
    this.text = text;
  }

  toString() {
    return this.text;
  }

  valueOf() {
    return Number(this.text);
  }

  toJSON() {
    if (!JSON.rawJSON) throw oldBrowser();
    return JSON.rawJSON(this.text);
  }
}

/** @param {string} text */
const significantDigits = (text) => /[1-9](?:\d*[1-9])?/.exec(text.split(/e/i)[0].replace(".", ""))?.[0];

/** Undefined if the text is not a decimal number. @param {string} text @returns {number | ExactNumber | undefined} */
export function parseNumber(text) {
  const parts = DECIMAL.exec(text);
  if (!parts) return undefined;
  const value = Number(text);
  if (significantDigits(String(value)) === significantDigits(text)) return value;
  // JSON has no `+1`, `01`, `.1` or `1.`.
  const [, sign, whole, fraction, exponent] = parts;
  return new ExactNumber([sign, whole.replace(/^0+/, "") || "0", fraction && `.${fraction}`, exponent].join(""));
}

/** Whether this is a number whose digits the server cannot keep. @param {unknown} value */
export function isRoundedByServer(value) {
  if (!(value instanceof ExactNumber)) return false;
  return !/^-?\d{1,20}$/.test(value.text) || BigInt(value.text) < LEAST_WHOLE || BigInt(value.text) > MOST_WHOLE;
}
