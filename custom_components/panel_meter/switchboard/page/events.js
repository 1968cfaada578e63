import { attempt, card, command, fill, h, hint } from "./dom.js";
import { badge, circuitLink } from "./parts.js";

// A circuit's own view has room for so many.
const OF_A_CIRCUIT = 8;

/**
 * The site's supply events.
 * @param {Page} page
 * @returns {View}
 */
export function eventsView(page) {
  const { element, update } = eventList(page);
  return { element: card(page.words.t("supply_events"), element), update };
}

/**
 * @param {Page} page
 * @param {string} [device_id] For those of one circuit.
 * @returns {View}
 */
export function eventList(page, device_id) {
  const { words } = page;
  const list = h("div");
  let shown = "";
  const load = () =>
    attempt(page, list, async () => {
      const was = shown;
      shown = "";
      /** @type {SupplyEvent[]} */
      const events = await command(page, "events", { device_id });
      shown = JSON.stringify(events);
      if (shown === was) return;
      const items = events.map((event) =>
        h("li", {}, ...episode(page, event), !device_id && seenBy(page, event)),
      );
      const older = device_id ? items.splice(OF_A_CIRCUIT) : [];
      const more = h("summary", {}, words.t("and_more", { count: older.length }));
      fill(
        list,
        items.length ? h("ol", { class: "events" }, ...items) : h("p", {}, words.t("no_events")),
        older.length > 0 && h("details", {}, more, h("ol", { class: "events" }, ...older)),
      );
    });
  load();
  return {
    element: h("div", {}, list, hint(words.t("events_hint"))),
    update: ({ supply }) => supply !== undefined && load(),
  };
}

/**
 * @param {Page} page
 * @param {Episode} episode
 */
function episode(page, { time, faults, standing, seconds, estimated }) {
  const { words } = page;
  const lasted =
    seconds === null
      ? words.t("between_polls")
      : words.t(estimated ? "lasted_about" : "lasted", { time: words.duration(seconds) });
  const lines = faults.map(({ fault, phases, extreme, percent }) =>
    h(
      "div",
      { class: "fault" },
      badge(page, fault),
      h("b", {}, phases.join(", ")),
      words.t("extreme", { volts: words.amount(extreme, "V"), percent: words.percent(percent) }),
    ),
  );
  return [
    h(
      "div",
      { class: "when" },
      words.time(time),
      standing
        ? h("b", { class: "standing" }, words.t("standing"))
        : h("div", { class: "hint" }, lasted),
    ),
    h("div", {}, ...lines),
  ];
}

/**
 * @param {Page} page
 * @param {SupplyEvent} event
 */
function seenBy(page, { meters }) {
  if (meters.length === 1) return h("div", { class: "seen" }, circuitLink(meters[0]));
  const summary = h("summary", {}, page.words.t("seen_by", { count: meters.length }));
  const details = h("details", { class: "seen" }, summary);
  const own = () =>
    meters.map((meter) => h("li", {}, circuitLink(meter), ...episode(page, meter).reverse()));
  details.addEventListener("toggle", () => details.append(h("ul", {}, ...own())), { once: true });
  return details;
}
