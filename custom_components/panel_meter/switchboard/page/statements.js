import {
  action,
  attempt,
  card,
  entitiesOf,
  field,
  fill,
  h,
  hint,
  icon,
  searchBox,
  select,
} from "./dom.js";

const DAY_MS = 86_400_000;
// A list that is longer gets a box to search it.
const FEW = 12;

/**
 * The form for a statement, its preview, and those that were issued.
 * @param {Page} page
 * @returns {View}
 */
export function statementsView(page) {
  const { words } = page;
  const preview = h("div");
  const issued = issuedList(page);
  const { form, request } = statementForm(page);

  /** @param {object} data */
  const show = (data) =>
    attempt(page, preview, async () => {
      /** @type {Statement} */
      const statement = await action(page, "statement", data);
      const frame = h("iframe", { src: statement.page_url ?? "", title: words.t("preview") });
      const issue = async () => {
        if (await confirmed(page, preview, words.t("issue"), words.t("issue_confirm")))
          show({ ...data, issue: true });
      };
      const { number } = statement;
      const heading = h(
        "h2",
        { tabindex: -1 },
        number ? words.t("issued_as", { number }) : words.t("preview"),
      );
      const actions = h(
        "div",
        { class: "actions" },
        h(
          "button",
          { class: "button", onclick: () => frame.contentWindow?.print() },
          icon("printer-outline"),
          words.t("print"),
        ),
        h(
          "a",
          { class: "button", href: statement.url ?? "", download: true },
          icon("download-outline"),
          "CSV",
        ),
        !number &&
          page.hass.user?.is_admin &&
          h("button", { class: "button filled", onclick: issue }, words.t("issue")),
      );
      fill(
        preview,
        h("section", { class: "card" }, h("div", { class: "row" }, heading, actions), frame),
      );
      heading.focus();
      if (number) issued.load();
    });
  // What is issued must be what was seen.
  form.addEventListener("input", () => fill(preview));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const data = request();
    if (data.label_id || data.device_id?.length) show(data);
    else
      fill(
        preview,
        h(
          "p",
          { class: "alert", role: "alert" },
          icon("alert-circle-outline"),
          words.t("choose_meters"),
        ),
      );
  });
  return {
    element: h(
      "div",
      { class: "stack" },
      card(words.t("new_statement"), form),
      preview,
      issued.element,
    ),
  };
}

/** @param {Page} page */
function statementForm(page) {
  const { words, hass, circuits } = page;
  const meters = tickBoxes(
    page,
    words.t("meters"),
    circuits.map(({ id, name }) => [id, name]),
  );
  const label = select([["", words.t("chosen_meters")]], () => {
    meters.element.hidden = !!label.value;
  });
  const used = new Set(circuits.flatMap(({ id }) => hass.devices[id]?.labels ?? []));
  hass.callWS({ type: "config/label_registry/list" }).then((all) => {
    for (const { label_id, name } of /** @type {{label_id: string, name: string}[]} */ (all)) {
      if (used.has(label_id))
        label.append(h("option", { value: label_id }, words.t("label", { name })));
    }
  });
  const [first, last] = [0, 1].map(() => h("input", { type: "date", required: true }));
  const days = h(
    "fieldset",
    { class: "row", hidden: true, disabled: true },
    field(words.t("first_day"), first),
    field(words.t("last_day"), last),
  );
  const period = select(
    [
      ["", words.t("last_period")],
      ["days", words.t("chosen_days")],
    ],
    () => {
      days.hidden = days.disabled = !period.value;
    },
  );
  const schedules = entitiesOf(page, "schedule");
  const bands = tickBoxes(page, words.t("bands"), schedules);
  const calendars = entitiesOf(page, "calendar");
  const holidays = select([["", words.t("none")], ...calendars]);
  const title = h("input", { type: "text" });
  const form = h(
    "form",
    {},
    h(
      "div",
      { class: "columns even" },
      h(
        "div",
        {},
        field(words.t("statement_for"), label),
        meters.element,
        hint(words.t("label_hint")),
      ),
      h(
        "div",
        {},
        field(words.t("period"), period),
        days,
        schedules.length > 0 && bands.element,
        hint(words.t(schedules.length ? "bands_hint" : "no_bands")),
        schedules.length > 0 && calendars.length > 0 && field(words.t("holidays"), holidays),
        field(words.t("statement_title"), title),
      ),
    ),
    h("div", { class: "actions" }, h("button", { class: "button filled" }, words.t("preview"))),
  );
  const request = () => ({
    label_id: label.value || undefined,
    device_id: label.value
      ? undefined
      : circuits.map(({ id }) => id).filter((id) => meters.ticked.has(id)),
    start: period.value ? `${first.value} 00:00` : undefined,
    end: period.value
      ? `${new Date(last.valueAsNumber + DAY_MS).toISOString().slice(0, 10)} 00:00`
      : undefined,
    bands: bands.ticked.size ? [...bands.ticked] : undefined,
    holidays: (bands.ticked.size && holidays.value) || undefined,
    title: title.value.trim() || undefined,
    language: hass.locale.language,
  });
  return { form, request };
}

/**
 * @param {Page} page
 * @param {string} legend
 * @param {[string, string][]} options
 */
function tickBoxes({ words }, legend, options) {
  /** @type {Set<string>} In the order of ticking. */
  const ticked = new Set();
  /** @type {[HTMLElement, string][]} */
  const labels = options.map(([value, text]) => {
    const onchange = () => ticked.delete(value) || ticked.add(value);
    return [h("label", {}, h("input", { type: "checkbox", onchange }), text), text];
  });
  const element = h(
    "fieldset",
    {},
    h("legend", { class: "hint" }, legend),
    options.length > FEW && searchBox(words.t("search"), () => labels),
    h("div", { class: "ticks" }, ...labels.map(([label]) => label)),
  );
  return { element, ticked };
}

/** @param {Page} page */
function issuedList(page) {
  const { words } = page;
  const list = h("div");
  /** @param {string} time */
  const date = (time, earlier = 0) =>
    words.time(Date.parse(time) / 1000 - earlier, { dateStyle: "medium" });

  /**
   * @param {Issued} statement
   * @returns {[HTMLElement, string]}
   */
  const item = ({ number = 0, title, meters, start, end, issued, page_url, url }) => {
    const withdraw = async () => {
      if (
        !(await confirmed(page, list, words.t("withdraw"), words.t("withdraw_confirm", { number })))
      )
        return;
      attempt(page, list, () =>
        action(page, "withdraw_statement_link", { number }, false).then(load),
      );
    };
    const about = h(
      "div",
      {},
      h("b", {}, `${words.t("number", { number })} `),
      title || meters.join(", "),
      h(
        "div",
        { class: "hint" },
        `${date(start)} – ${date(end, 1)} · ${words.t("issued_on", { date: date(issued) })}`,
      ),
    );
    const actions = page_url
      ? h(
          "div",
          { class: "actions" },
          h("a", { class: "button", href: page_url, target: "_blank" }, words.t("open")),
          h("a", { class: "button", href: url ?? "", download: true }, "CSV"),
          page.hass.user?.is_admin &&
            h("button", { class: "button", onclick: withdraw }, words.t("withdraw")),
        )
      : hint(words.t("withdrawn"));
    return [h("li", { class: "row" }, about, actions), `${about.textContent} ${meters}`];
  };
  const load = () =>
    attempt(page, list, async () => {
      /** @type {{statements: Issued[]}} */
      const { statements } = await action(page, "issued_statement");
      const items = statements.map(item);
      fill(
        list,
        items.length > FEW && searchBox(words.t("search"), () => items),
        items.length
          ? h("ul", { class: "issued" }, ...items.map(([each]) => each))
          : hint(words.t("none_issued")),
      );
    });
  load();
  return { element: card(words.t("issued"), list), load };
}

/**
 * Ask before what cannot be taken back.
 * @param {Page} page
 * @param {HTMLElement} place
 * @param {string} verb
 * @param {string} text
 * @returns {Promise<boolean>}
 */
function confirmed({ words }, place, verb, text) {
  const buttons = h(
    "form",
    { class: "actions", method: "dialog" },
    h("button", { class: "button" }, words.t("cancel")),
    h("button", { class: "button filled", value: "yes" }, verb),
  );
  const dialog = h("dialog", { "aria-label": verb }, h("h2", {}, verb), h("p", {}, text), buttons);
  place.append(dialog);
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    }),
  );
}
