// What the list of circuits and a circuit's own view both show.
import { attempt, command, fill, h, icon } from "./dom.js";

/** The icon of each trouble, the most urgent first. */
export const TROUBLES = /** @type {Record<string, string>} */ ({
  phase_lost: "flash-off",
  overvoltage: "arrow-collapse-up",
  undervoltage: "arrow-collapse-down",
  overload: "fuse-alert",
  alarm: "alarm-light-outline",
  away: "lan-disconnect",
  miswired: "swap-horizontal",
  question: "help-circle-outline",
});
// Percent of a breaker's rating.
const NEARLY_FULL = 80;

/**
 * @param {Page} page
 * @param {string} trouble
 */
export function badge(page, trouble) {
  const text = page.words.t(`trouble.${trouble}`);
  return h("span", { class: `badge ${trouble}` }, icon(TROUBLES[trouble]), text);
}

/**
 * @param {Page} page
 * @param {Row} row
 */
export function badges(page, { troubles, last_seen }) {
  const since = last_seen && page.words.t("since", { time: page.words.recent(last_seen) });
  return troubles.flatMap((each) => [
    badge(page, each),
    each === "away" && !!since && h("span", { class: "hint" }, since),
  ]);
}

/** @param {{id: string, name: string}} circuit */
export function circuitLink({ id, name }) {
  return h("a", { href: `/switchboard/circuit/${id}` }, name);
}

/** @param {number} load In percent, which always stands beside it as a number. */
export function loadBar(load) {
  const level = load > 100 ? "over" : load >= NEARLY_FULL ? "nearly" : "";
  const filled = h("span", { style: `width: ${Math.min(load, 100)}%` });
  return h("span", { class: `bar ${level}`, "aria-hidden": "true" }, filled);
}

/**
 * @param {Page} page
 * @param {Row} row
 */
export function today({ words }, row) {
  const remarks = [
    row.today_estimated && words.t("quality.estimated"),
    row.today_since && words.t("since", { time: words.recent(row.today_since) }),
    row.last_seen && words.t("until", { time: words.recent(row.last_seen) }),
  ];
  const remark = row.today !== undefined && remarks.filter(Boolean).join(" ");
  return { value: words.amount(row.today, "kWh"), remark };
}

/**
 * A box for a rating, which saves it on Enter or when it is left.
 * @param {Page} page
 * @param {Circuit} circuit
 * @param {"breaker_rating" | "nominal_voltage"} rating
 * @param {() => void} [onSaved]
 */
export function ratingBox(page, circuit, rating, onSaved) {
  const { words } = page;
  const status = h("span", { class: "status", role: "status" });
  const input = h("input", {
    inputmode: "decimal",
    maxlength: 32,
    autocomplete: "off",
    placeholder: "–",
    disabled: !page.hass.user?.is_admin,
    "aria-label": `${words.t(rating)}: ${circuit.name}`,
  });
  let saved = "";
  /** @param {number | null | undefined} value */
  const written = (value) => (value ? words.number(value, { useGrouping: false }) : "");
  input.addEventListener("change", () =>
    attempt(page, status, async () => {
      input.ariaInvalid = "true";
      const fields = { device_id: circuit.id, rating, text: input.value };
      input.value = saved = written(await command(page, "rate", fields));
      input.ariaInvalid = null;
      fill(
        status,
        h(
          "span",
          { class: "saved" },
          icon("check"),
          h("span", { class: "unseen" }, words.t("saved")),
        ),
      );
      onSaved?.();
    }),
  );
  input.addEventListener("keydown", ({ key }) => {
    if (key !== "Escape") return;
    input.value = saved;
    input.ariaInvalid = null;
    fill(status);
  });
  const unit = rating === "breaker_rating" ? "A" : "V";
  return {
    element: h("span", { class: "rating" }, h("span", { class: "box" }, input, unit), status),
    /** @param {number | null | undefined} value Shown unless something else is being typed. */
    show(value) {
      if (input.value === saved && saved !== written(value)) input.value = written(value);
      saved = written(value);
    },
  };
}
