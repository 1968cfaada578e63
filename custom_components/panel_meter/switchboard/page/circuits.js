import { card, fill, h, hint, icon, searchBox } from "./dom.js";
import { badge, badges, circuitLink, loadBar, ratingBox, TROUBLES, today } from "./parts.js";

// So many names fit at a glance.
const FEW = 12;

/**
 * Every circuit, under what is wrong.
 * @param {Page} page
 * @returns {View}
 */
export function circuitsView(page) {
  const { words, circuits } = page;
  if (!circuits.length) {
    const add = h(
      "a",
      { href: "/config/integrations/integration/panel_meter" },
      words.t("add_meters"),
    );
    const element = card(
      words.t("circuits"),
      hint(words.t("no_circuits")),
      page.hass.user?.is_admin && add,
    );
    return { element };
  }
  const lines = new Map(circuits.map((circuit) => [circuit.id, line(page, circuit)]));
  const attention = h("div", { "aria-live": "polite" });
  let troubles = "";
  /** @param {Changes} changes */
  const update = ({ rows = {} }) => {
    for (const [id, row] of Object.entries(rows)) lines.get(id)?.show(row);
    const now = circuits.map(({ id }) => page.rows[id].troubles).join("|");
    if (now !== troubles || !attention.firstChild) fill(attention, needsAttention(page));
    troubles = now;
  };
  update(page);

  const heads = ["circuit", "power", "worst_phase", "breaker_rating", "imbalance", "today"];
  const table = h(
    "table",
    { class: "circuits" },
    h(
      "thead",
      {},
      h("tr", {}, ...heads.map((key) => h("th", { scope: "col", class: key }, words.t(key)))),
    ),
    h("tbody", {}, ...[...lines.values()].map(({ element }) => element)),
  );
  const search = searchBox(words.t("search"), () =>
    [...lines.values()].map(({ element, name }) => [element, name]),
  );
  const flat = circuits.length > 1 && circuits.every(({ depth }) => !depth);
  const energy = h("a", { href: "/energy" }, words.t("energy_dashboard"));
  const element = h(
    "div",
    { class: "stack" },
    attention,
    h("section", { class: "card flush" }, circuits.length > FEW && search, table),
    !!page.hass.panels.energy && hint(words.t(flat ? "order_hint" : "energy_hint"), " ", energy),
  );
  return { element, update };
}

/** @param {Page} page */
function needsAttention(page) {
  const { words } = page;
  const items = Object.keys(TROUBLES).flatMap((trouble) => {
    const links = page.circuits
      .filter(({ id }) => page.rows[id].troubles.includes(trouble))
      .map(circuitLink);
    if (!links.length) return [];
    const rest = links.splice(FEW);
    const more = h("summary", {}, words.t("and_more", { count: rest.length }));
    const repairs = h("a", { class: "button", href: "/config/repairs" }, words.t("answer"));
    return h(
      "li",
      {},
      badge(page, trouble),
      h(
        "div",
        { class: "names" },
        ...links,
        rest.length > 0 && h("details", {}, more, h("div", { class: "names" }, ...rest)),
      ),
      trouble === "question" && page.hass.user?.is_admin && repairs,
    );
  });
  return items.length
    ? card(words.t("needs_attention"), h("ul", { class: "troubles" }, ...items))
    : h("p", { class: "card fine" }, icon("check-circle-outline"), words.t("all_well"));
}

/**
 * @param {Page} page
 * @param {Circuit} circuit
 */
function line(page, circuit) {
  const { words } = page;
  /** @param {string} key */
  const cell = (key) => h("td", { class: key, "data-name": words.t(key) });
  const [power, phase, breaker, imbalance, energy] = [
    "power",
    "worst_phase",
    "breaker_rating",
    "imbalance",
    "today",
  ].map(cell);
  const rating = ratingBox(page, circuit, "breaker_rating");
  const state = h("div", { class: "state" });
  const name = h(
    "th",
    { scope: "row", class: circuit.depth ? "fed" : "", style: `--depth: ${circuit.depth}` },
    circuitLink(circuit),
    state,
  );
  let shown = "";
  /** @param {Row} row */
  const show = (row) => {
    const troubles = `${row.troubles} ${row.last_seen}`;
    if (troubles !== shown) {
      fill(
        state,
        !row.troubles.length && h("span", { class: "hint" }, circuit.model),
        ...badges(page, row),
      );
    }
    shown = troubles;
    fill(power, words.power(row.power));
    fill(
      phase,
      h(
        "div",
        { class: "loaded" },
        h("span", {}, words.amount(row.current, "A")),
        h("span", { class: "hint" }, row.phase),
        row.load !== undefined && loadBar(row.load),
        row.load !== undefined && h("span", {}, words.percent(row.load)),
      ),
    );
    rating.show(row.rating);
    fill(imbalance, words.percent(row.imbalance));
    const { value, remark } = today(page, row);
    fill(energy, value, remark && h("div", { class: "hint" }, remark));
  };
  const element = h("tr", {}, name, power, phase, fill(breaker, rating.element), imbalance, energy);
  return { element, name: `${circuit.name} ${circuit.model ?? ""}`, show };
}
