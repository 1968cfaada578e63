import { fill, h, hint } from "./dom.js";

/** @type {Record<string, number | undefined>} */
const STEPS = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -24, ArrowDown: 24 };
const GAPS = ["estimated", "in_doubt", "missing"];

/**
 * A row for each day and a cell for each hour. The pointer or the arrow keys read one out.
 * @param {Page} page
 * @param {Weeks} weeks
 */
export function heatMap({ words }, { dates, direction, hours }) {
  const all = hours.flat();
  const most = Math.max(0, ...all.map((hour) => hour?.power ?? 0));
  const cells = all.map((hour) =>
    h("span", {
      class: `cell ${hour?.quality ?? "blank"}`,
      style: `--level: ${(100 * (hour?.power ?? 0)) / (most || 1)}%`,
    }),
  );
  const readout = h(
    "p",
    { class: "readout hint", "aria-live": "polite" },
    words.t("heat_map_hint"),
  );
  let at = all.findLastIndex(Boolean);
  /** @param {number} index */
  const read = (index) => {
    if (!cells[index]) return;
    cells[at].classList.remove("chosen");
    cells[index].classList.add("chosen");
    at = index;
    const hour = all[at];
    const when = words.day(
      dates[Math.floor(at / 24)],
      { weekday: "short", month: "short", day: "numeric", hour: "numeric", minute: "2-digit" },
      at % 24,
    );
    const quality = words.t(`quality.${hour?.quality ?? "missing"}`);
    fill(
      readout,
      `${when} · `,
      typeof hour?.power === "number" && h("b", {}, `${words.power(hour.power)} · `),
      quality,
    );
  };
  const grid = h(
    "div",
    { class: "heat-map", tabindex: 0, role: "application", "aria-label": words.t("four_weeks") },
    ...dates.flatMap((date, day) => {
      const weekend = new Date(date).getUTCDay() % 6 === 0;
      const label = words.day(date, { weekday: "short", month: "numeric", day: "numeric" });
      return [
        h("span", { class: weekend ? "day weekend" : "day" }, label),
        ...cells.slice(24 * day, 24 * day + 24),
      ];
    }),
    h("span"),
    ...[0, 6, 12, 18].map((hour) =>
      h("span", { class: "hour" }, words.day(dates[0], { hour: "numeric" }, hour)),
    ),
  );
  grid.addEventListener("focus", () => read(at));
  grid.addEventListener("pointerover", ({ target }) =>
    read(cells.indexOf(/** @type {HTMLElement} */ (target))),
  );
  grid.addEventListener("keydown", (event) => {
    const step = STEPS[event.key];
    if (!step) return;
    event.preventDefault();
    read(at + step);
  });
  const legend = h(
    "div",
    { class: "legend hint" },
    h(
      "span",
      {},
      `${words.t(`direction.${direction}`)}: 0`,
      h("span", { class: "ramp" }),
      words.power(most),
    ),
    ...GAPS.map((gap) =>
      h("span", {}, h("span", { class: `cell ${gap}` }), words.t(`quality.${gap}`)),
    ),
  );
  return h("div", {}, grid, legend, readout);
}

/**
 * Each day's lowest to highest voltage, between the limits. What is far beyond them is cut off.
 * @param {Page} page
 * @param {Weeks} weeks
 * @param {Band} band
 */
export function voltageChart({ words }, { dates, voltage: { days, limits } }, band) {
  const [low, high] = limits ?? band;
  const margin = (high - low) / 4 || 1;
  /** @param {number} volts */
  const place = (volts) =>
    100 * Math.min(Math.max((volts - low + margin) / (high - low + 2 * margin), 0), 1);
  const bars = days.map((own, day) => {
    if (!own) return h("span");
    const title = `${words.day(dates[day])}: ${words.amount(own[0], "V")} – ${words.amount(own[1], "V")}`;
    const style = `bottom: ${place(own[0])}%; top: ${100 - place(own[1])}%`;
    const beyond = limits && (own[0] < low || own[1] > high);
    return h(
      "span",
      { title, role: "img" },
      h("span", { class: beyond ? "band beyond" : "band", style }),
    );
  });
  const lines = (limits ?? []).map((volts) =>
    h(
      "span",
      { class: "limit hint", style: `bottom: ${place(volts)}%` },
      words.amount(volts, "V", 0),
    ),
  );
  return h(
    "div",
    {},
    h("div", { class: "voltages" }, ...lines, ...bars),
    h("div", { class: "row ends" }, hint(words.day(dates[0])), hint(words.t("today"))),
  );
}
