// The limits of a key or an organisation: their fields, and how they are shown.

import { h } from "../core/dom.js";
import { count, money, time } from "../core/format.js";
import { is } from "../forms/schema.js";
import { badge } from "./parts.js";

/** @type {[keyof Limits, string, string?][]} */
const RATES = [
  ["requestsPerMinute", "Requests a minute"],
  ["concurrentRequests", "Requests at once"],
  ["tokensPerMinute", "Tokens a minute"],
  ["fuelPerMinute", "Fuel a minute", "What plugins may compute."],
];

/** @param {string} title @param {string} [description] @returns {Schema} */
const limit = (title, description) => ({ type: "integer", minimum: 1, title, description, placeholder: "No limit" });

/** @param {string} description @returns {Schema} */
export const limitsField = (description) => ({
  title: "Limits",
  description,
  properties: {
    ...Object.fromEntries(RATES.map(([name, title, about]) => [name, limit(title, about)])),
    tokenBudget: limit("Token budget"),
    costBudget: is.number("Cost budget", "In the currency of the prices. Each model that is used needs a price.", {
      minimum: 0,
      placeholder: "No limit",
    }),
    budgetPeriod: is.oneOf(
      { day: "Day", month: "Month" },
      { title: "Budget period", description: "It starts at midnight, UTC.", default: "month" },
    ),
  },
});

/** @param {Limits} limits @param {BudgetUse} budget */
function budgetUse({ tokenBudget, costBudget, budgetPeriod }, { usedTokens, usedCost, resetsAt }) {
  const period = budgetPeriod === "day" ? "today" : "this month";
  const budgets = [
    { used: Number(usedTokens), most: Number(tokenBudget), format: count, what: "tokens", label: "Budget used" },
    { used: Number(usedCost), most: Number(costBudget), format: money, what: "spent", label: "Cost budget used" },
  ].filter((it) => !Number.isNaN(it.most));
  const isSpent = budgets.some((it) => it.used >= it.most);
  return [
    budgets.map(({ used, most, format, what, label }) => [
      h("span", "", `${format(used)} of ${format(most)} ${what} ${period}`),
      h("progress", { value: Math.min(used, most), max: most, "aria-label": label }),
    ]),
    h("span", "muted", isSpent && [badge("Spent", "bad"), " "], `Resets ${time(resetsAt)}`),
  ];
}

/** Each limit that is set, and how much of the budget is used. @param {{limits: Limits, budget: BudgetUse | null}} holder */
export function limitsOf({ limits, budget }) {
  const rates = RATES.filter(([name]) => limits[name]);
  if (!rates.length && !budget) return "None";
  return h(
    "div",
    "progress",
    rates.map(([name, title]) => h("span", "", `${title}: ${count(Number(limits[name]))}`)),
    budget && budgetUse(limits, budget),
  );
}
