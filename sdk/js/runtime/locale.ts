/**
 * The engine has no `Intl`, and ignores a locale, a time zone and every other option. Each method
 * that takes them passes them to the `Intl` that the plugin has imported, or throws.
 */

import type { Json } from "../src/values.ts";

const DATE = { year: "numeric", month: "numeric", day: "numeric" };
const TIME = { hour: "numeric", minute: "numeric", second: "numeric" };
const DATE_OPTIONS = ["weekday", "year", "month", "day", "dateStyle", "timeStyle"];
const TIME_OPTIONS = ["dayPeriod", "hour", "minute", "second", "fractionalSecondDigits", "dateStyle", "timeStyle"];
/** The only languages with rules of their own for letter case. */
const OWN_CASE = /^(az|el|hy|lt|tr)(-|$)/i;

function intl(name: string, method: string, locales: unknown, options: unknown): Json {
  const Kind = (globalThis as Json).Intl?.[name];
  if (!Kind) {
    const remedy = `import a polyfill of Intl.${name}, with the data for your locales`;
    throw new RangeError(`${method} cannot use a locale or options, as the engine has no Intl; ${remedy}`);
  }
  // Intl would answer in another language.
  const wanted = [locales ?? []].flat();
  if (wanted.length > 0 && Kind.supportedLocalesOf(wanted).length === 0) {
    throw new RangeError(`${method} has no data for \`${wanted.join(", ")}\`; import it for Intl.${name}`);
  }
  return new Kind(locales, options);
}

/** `skipped` is how many arguments come before the locale. */
function replace(owner: Json, method: string, skipped: number, localised: (self: Json, ...values: Json[]) => unknown) {
  const plain = owner[method];
  function value(this: unknown, ...values: unknown[]) {
    const isPlain = values[skipped] === undefined && values[skipped + 1] === undefined;
    return isPlain ? plain.apply(this, values) : localised(this, ...values);
  }
  Object.defineProperty(owner, method, { value, writable: true, configurable: true });
}

export function guardLocales(): void {
  for (const [method, shown, chosenBy] of [
    ["toLocaleString", { ...DATE, ...TIME }, [...DATE_OPTIONS, ...TIME_OPTIONS]],
    ["toLocaleDateString", DATE, DATE_OPTIONS],
    ["toLocaleTimeString", TIME, TIME_OPTIONS],
  ] as const) {
    replace(Date.prototype, method, 0, (date, locales, options) => {
      if (Number.isNaN(date.getTime())) return "Invalid Date";
      const isChosen = chosenBy.some((name) => options?.[name] !== undefined);
      return intl("DateTimeFormat", method, locales, isChosen ? options : { ...options, ...shown }).format(date);
    });
  }

  for (const { prototype } of [Number, BigInt]) {
    replace(prototype, "toLocaleString", 0, (number, locales, options) =>
      intl("NumberFormat", "toLocaleString", locales, options).format(number),
    );
  }

  for (const { prototype } of [Array, Object.getPrototypeOf(Uint8Array)]) {
    replace(prototype, "toLocaleString", 0, (items, locales, options) =>
      Array.from(items, (item: Json) => item?.toLocaleString(locales, options)).join(),
    );
  }

  replace(String.prototype, "localeCompare", 1, (text, other, locales, options) =>
    intl("Collator", "localeCompare", locales, options).compare(text, other),
  );

  for (const kind of ["Upper", "Lower"]) {
    replace(String.prototype, `toLocale${kind}Case`, 0, (text, locales) => {
      const [locale] = [locales].flat();
      if (OWN_CASE.test(locale)) throw new RangeError(`the engine lacks the rules of \`${locale}\` for letter case`);
      return String(text)[`to${kind}Case` as "toUpperCase"]();
    });
  }
}

guardLocales();
