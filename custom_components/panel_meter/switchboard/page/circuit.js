import { heatMap, voltageChart } from "./charts.js";
import {
  action,
  attempt,
  card,
  command,
  entitiesOf,
  field,
  figure,
  fill,
  h,
  hint,
  icon,
  select,
} from "./dom.js";
import { eventList } from "./events.js";
import { badges, loadBar, ratingBox, today } from "./parts.js";

const SCHEDULE = "panel_meter.schedule";

/**
 * One circuit: now, and over four weeks.
 * @param {Page} page
 * @param {Circuit} circuit
 * @returns {View}
 */
export function circuitView(page, circuit) {
  const { words } = page;
  const device_id = circuit.id;
  const [state, live, map, habits, breaker, voltage] = [
    "state",
    "figures",
    "",
    "figures",
    "",
    "",
  ].map((name) => h("div", { class: name }));
  const schedules = entitiesOf(page, "schedule");
  const schedule = select([["", words.t("none")], ...schedules], () => {
    localStorage.setItem(SCHEDULE, schedule.value);
    load();
  });
  schedule.value = schedules.find(([id]) => id === localStorage.getItem(SCHEDULE))?.[0] ?? "";
  const load = () =>
    attempt(page, map, async () => {
      /** @type {Weeks} */
      const weeks = await command(page, "weeks", {
        device_id,
        schedule: schedule.value || undefined,
      });
      fill(
        map,
        weeks.hours.flat().some(Boolean) ? heatMap(page, weeks) : hint(words.t("no_hours")),
      );
      fill(habits, ...habitFigures(page, weeks, !!schedule.value));
      fill(breaker, ...breakerFigures(page, weeks));
      fill(voltage, ...voltageFigures(page, weeks));
      nominal.show(weeks.voltage.corrected);
    });
  const rating = ratingBox(page, circuit, "breaker_rating", load);
  const nominal = ratingBox(page, circuit, "nominal_voltage", load);
  const events = eventList(page, device_id);

  /** @param {Changes} changes */
  const update = (changes) => {
    events.update?.(changes);
    if (changes.supply !== undefined) load();
    const row = changes.rows?.[device_id];
    if (!row) return;
    const energy = today(page, row);
    const share =
      row.load !== undefined && words.t("of_breaker", { percent: words.percent(row.load) });
    fill(state, ...badges(page, row));
    fill(
      live,
      figure(words.t("power"), words.power(row.power)),
      figure(
        words.t("worst_phase"),
        words.amount(row.current, "A"),
        [row.phase, share].filter(Boolean).join(" · "),
      ),
      figure(words.t("imbalance"), words.percent(row.imbalance)),
      figure(words.t("today"), energy.value, energy.remark),
    );
    rating.show(row.rating);
  };
  update(page);
  load();

  const admin = page.hass.user?.is_admin;
  const device = h(
    "a",
    { class: "button", href: `/config/devices/device/${device_id}` },
    words.t("open_device"),
  );
  const helpers = h("a", { href: "/config/helpers" }, words.t("open_helpers"));
  const element = h(
    "div",
    { class: "stack" },
    h(
      "section",
      { class: "card" },
      h("div", { class: "row" }, hint(circuit.model), state, admin && device),
      live,
    ),
    h(
      "div",
      { class: "columns" },
      h(
        "div",
        { class: "stack" },
        card(
          words.t("four_weeks"),
          map,
          habits,
          schedules.length
            ? field(words.t("working_hours"), schedule)
            : hint(words.t("no_schedules"), " ", admin && helpers),
        ),
        card(words.t("supply_events"), events.element),
      ),
      h(
        "div",
        { class: "stack" },
        card(words.t("breaker"), breaker, field(words.t("breaker_rating"), rating.element)),
        card(words.t("voltage"), voltage, field(words.t("correct_nominal"), nominal.element)),
        phasorCard(page, circuit),
      ),
    ),
  );
  return { element, update };
}

/**
 * @param {Page} page
 * @param {Weeks} weeks
 * @param {boolean} scheduled
 */
function habitFigures({ words }, { base_load, out_of_hours }, scheduled) {
  const remark = scheduled
    ? out_of_hours && words.amount(out_of_hours.energy, "kWh")
    : words.t("choose_hours");
  return [
    figure(words.t("base_load"), words.power(base_load), words.t("base_load_hint")),
    figure(words.t("out_of_hours"), words.percent(out_of_hours?.percent), remark),
  ];
}

/**
 * @param {Page} page
 * @param {Weeks} weeks
 */
function breakerFigures({ words }, { highest }) {
  if (!highest) return [hint(words.t("nothing_yet"))];
  const { current, time, since, load, room } = highest;
  const from = { time: words.time(since, { month: "short", day: "numeric" }) };
  const share =
    load === undefined
      ? words.t("enter_rating")
      : words.t("at_highest", { percent: words.percent(load) });
  return [
    h(
      "div",
      { class: "figures" },
      figure(words.t("highest_current", from), words.amount(current, "A"), words.time(time)),
      figure(words.t("room_left"), words.amount(room, "A"), share),
    ),
    load !== undefined && loadBar(load),
  ];
}

/**
 * @param {Page} page
 * @param {Weeks} weeks
 */
function voltageFigures(page, weeks) {
  const { words } = page;
  const { band, nominal, corrected } = weeks.voltage;
  if (!band) return [hint(words.t("nothing_yet"))];
  return [
    h(
      "div",
      { class: "figures three" },
      figure(words.t("lowest"), words.amount(band[0], "V")),
      figure(words.t("highest"), words.amount(band[1], "V")),
      figure(
        words.t("nominal"),
        words.amount(nominal, "V", 0),
        !!nominal && !corrected && words.t("learned"),
      ),
    ),
    voltageChart(page, weeks, band),
  ];
}

/**
 * @param {Page} page
 * @param {Circuit} circuit
 */
function phasorCard(page, { id: device_id, checkable }) {
  const { words } = page;
  const picture = h("div", { class: "picture" });
  const verdict = h("div", { role: "status" });
  const draw = () =>
    attempt(page, picture, async () => {
      const svg = await command(page, "phasors", {
        device_id,
        language: page.hass.locale.language,
      });
      fill(
        picture,
        h("img", { alt: words.t("phasors"), src: `data:image/svg+xml,${encodeURIComponent(svg)}` }),
      );
    });
  const check = () =>
    attempt(page, verdict, async () => {
      fill(verdict, hint(words.t("checking")));
      /** @type {{verdict: string, findings: {text: string}[]}} */
      const result = await action(page, "check_installation", { device_id });
      const findings = result.findings.map(({ text }) => h("li", {}, text));
      fill(
        verdict,
        h("p", {}, h("b", {}, words.t(`verdict.${result.verdict}`))),
        h("ul", {}, ...findings),
      );
    });
  draw();
  return card(
    words.t("phasors"),
    picture,
    verdict,
    h(
      "div",
      { class: "actions" },
      h("button", { class: "button", onclick: draw }, icon("refresh"), words.t("read_again")),
      checkable &&
        page.hass.user?.is_admin &&
        h("button", { class: "button", onclick: check }, words.t("check_wiring")),
    ),
  );
}
