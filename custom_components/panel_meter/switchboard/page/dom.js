/** @typedef {Node | string | false | null | undefined} Child */

/**
 * Make an element. A string among the children is always text, never markup.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string | number | boolean | undefined | EventListener>} attributes
 * @param {...Child} children
 */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.slice(2), value);
    else if (value === true) element.setAttribute(name, "");
    else if (value !== false && value !== undefined) element.setAttribute(name, `${value}`);
  }
  return fill(element, ...children);
}

/**
 * @template {Element} E
 * @param {E} element
 * @param {...Child} children
 */
export function fill(element, ...children) {
  element.replaceChildren(...children.flatMap((child) => (child ? [child] : [])));
  return element;
}

/** @param {string} name */
export function icon(name) {
  const element = document.createElement("ha-icon");
  element.setAttribute("icon", `mdi:${name}`);
  element.setAttribute("aria-hidden", "true");
  return element;
}

/**
 * @param {string} title
 * @param {...Child} children
 */
export function card(title, ...children) {
  return h("section", { class: "card" }, h("h2", {}, title), ...children);
}

/** @param {...Child} children */
export function hint(...children) {
  return h("p", { class: "hint" }, ...children);
}

/**
 * A figure under its name.
 * @param {string} name
 * @param {Child} value
 * @param {Child} [remark]
 */
export function figure(name, value, remark) {
  return h(
    "div",
    { class: "figure" },
    h("div", { class: "hint" }, name),
    h("div", { class: "value" }, value),
    remark && h("div", { class: "hint" }, remark),
  );
}

/**
 * @param {string} name
 * @param {HTMLElement} control
 */
export function field(name, control) {
  return h("label", { class: "field" }, h("span", { class: "hint" }, name), control);
}

/**
 * @param {[string, string][]} options Each a value and its text.
 * @param {EventListener} [onchange]
 */
export function select(options, onchange) {
  return h("select", { onchange }, ...options.map(([value, text]) => h("option", { value }, text)));
}

/**
 * A box that hides the items which do not hold what is typed.
 * @param {string} label
 * @param {() => Iterable<[HTMLElement, string]>} items Each with its text.
 */
export function searchBox(label, items) {
  /** @param {string} text */
  const folded = (text) =>
    text
      .normalize("NFKD")
      .toUpperCase()
      .replace(/[\u0300-\u036f]/g, "");
  const box = h("input", { type: "search", placeholder: label, "aria-label": label });
  box.addEventListener("input", () => {
    const wanted = folded(box.value.trim());
    for (const [item, text] of items()) item.hidden = !folded(text).includes(wanted);
  });
  return box;
}

/**
 * Do some work, and show in `place` why it failed, if it does.
 * @param {Page} page
 * @param {HTMLElement} place
 * @param {() => Promise<void>} work
 */
export async function attempt(page, place, work) {
  place.setAttribute("aria-busy", "true");
  try {
    await work();
  } catch (error) {
    const text = page.words.failure(/** @type {Failure} */ (error));
    fill(place, h("p", { class: "alert", role: "alert" }, icon("alert-circle-outline"), text));
  }
  place.removeAttribute("aria-busy");
}

/**
 * Send one of the page's own commands.
 * @template T
 * @param {Page} page
 * @param {string} name
 * @param {object} fields
 * @returns {Promise<T>}
 */
export function command(page, name, fields = {}) {
  return page.hass.callWS({ type: `panel_meter/switchboard/${name}`, ...fields });
}

/**
 * Run one of the integration's actions.
 * @template T
 * @param {Page} page
 * @param {string} service
 * @param {object} data
 * @returns {Promise<T>}
 */
export async function action(page, service, data = {}, return_response = true) {
  const call = { type: "call_service", domain: "panel_meter", service, service_data: data };
  /** @type {{response: T}} */
  const result = await page.hass.callWS({ ...call, return_response });
  return result.response;
}

/**
 * The entities of a domain, each with its name.
 * @param {Page} page
 * @param {string} domain
 * @returns {[string, string][]}
 */
export function entitiesOf(page, domain) {
  return Object.entries(page.hass.states)
    .filter(([id]) => id.startsWith(`${domain}.`))
    .map(
      ([id, state]) => /** @type {[string, string]} */ ([id, state.attributes.friendly_name ?? id]),
    )
    .sort((a, b) => a[1].localeCompare(b[1]));
}
