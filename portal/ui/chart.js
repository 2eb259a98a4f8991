// A small bar chart over time, read by pointer or with the arrow keys.

import { fill, h } from "../core/dom.js";

/**
 * @param {object} chart
 * @param {string} chart.title
 * @param {string} chart.figure The whole period in one number.
 * @param {string} chart.about
 * @param {string[]} chart.labels Of each interval.
 * @param {{name: string, values: number[], colour: string}[]} chart.series Each is drawn over the one before.
 * @param {(value: number) => string} chart.format
 * @param {(index: number) => string} chart.describe
 */
export function chart({ title, figure, about, labels, series, format, describe }) {
  const top = Math.max(0, ...series.flatMap((it) => it.values));
  const columns = labels.map((_, index) =>
    h(
      "div",
      { onpointerenter: () => point(index) },
      series.map(({ values, colour }) => {
        const bar = h("i", colour);
        bar.style.height = values[index] ? `max(2px, ${(100 * values[index]) / top}%)` : "0";
        return bar;
      }),
    ),
  );
  const readout = h("p", "muted readout", about);
  let current = -1;
  /** @param {number} index -1 for none. */
  const point = (index) => {
    columns[current]?.classList.remove("pointed");
    columns[index]?.classList.add("pointed");
    current = index;
    const shown = index < 0 ? labels.length - 1 : index;
    plot.ariaValueNow = String(shown);
    plot.ariaValueText = `${labels[shown]}: ${describe(shown)}`;
    fill(readout, index < 0 ? about : plot.ariaValueText);
  };
  /** @param {KeyboardEvent} event */
  const onkeydown = (event) => {
    const next = { ArrowLeft: current - 1, ArrowRight: current + 1, Home: 0, End: labels.length }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    point(Math.max(0, Math.min(labels.length - 1, next)));
  };
  const plot = h(
    "div",
    {
      class: "plot",
      role: "slider",
      tabindex: 0,
      "aria-label": `${title} over time`,
      "aria-valuemin": 0,
      "aria-valuemax": labels.length - 1,
      onkeydown,
      onfocus: () => point(labels.length - 1),
      onblur: () => point(-1),
      onpointerleave: () => point(-1),
    },
    columns,
  );
  point(-1);
  const legend = series.length > 1 && series.map(({ name, colour }) => h("span", "legend", h("i", colour), name));
  return h(
    "section",
    { class: "card chart", "aria-label": title },
    h("div", "row apart", h("h2", "", title), h("div", "row", legend)),
    h("p", "figure", figure),
    readout,
    h("p", "axis", h("span"), top ? format(top) : "\u00a0"),
    plot,
    h("p", "axis", h("span", "", labels[0]), h("span", "", labels.at(-1))),
  );
}
