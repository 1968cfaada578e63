import { circuitView } from "./circuit.js";
import { circuitsView } from "./circuits.js";
import { fill, h, icon } from "./dom.js";
import { eventsView } from "./events.js";
import { statementsView } from "./statements.js";
import { Words } from "./words.js";

const RETRY_MS = 2000;
const TABS = [
  { path: "", title: "circuits", view: circuitsView },
  { path: "/events", title: "supply_events", view: eventsView },
  { path: "/statements", title: "statements", view: statementsView },
];

const style = new CSSStyleSheet();

// Not as the module loads: Home Assistant would not wait for the element's definition.
async function loadStyle() {
  if (style.cssRules.length) return;
  const response = await fetch(new URL("style.css", import.meta.url));
  await style.replace(await response.text());
}

/** The frame around the views: it follows the address, and keeps the subscription. */
class Switchboard extends HTMLElement {
  /** @type {Page | undefined} */
  #page;
  /** @type {Hass | undefined} */
  #hass;
  /** @type {View | undefined} */
  #view;
  /** @type {(() => Promise<void>) | undefined} */
  #unsubscribe;
  #attempt = 0;
  #path = "";
  #header = h("header");
  #banner = h("div", { role: "status" });
  #main = h("main", { tabindex: -1 });

  constructor() {
    super();
    const root = this.attachShadow({ mode: "open" });
    root.adoptedStyleSheets = [style];
    root.append(h("div", { class: "top" }, this.#header, this.#banner), this.#main);
  }

  /** Set at every change of any state, so it does next to nothing. */
  set hass(/** @type {Hass} */ hass) {
    const old = this.#hass;
    this.#hass = hass;
    if (this.#page) this.#page.hass = hass;
    this.toggleAttribute("dark", hass.themes.darkMode);
    this.toggleAttribute("no-sidebar", hass.dockedSidebar === "always_hidden");
    if (old?.locale !== hass.locale && this.isConnected) {
      this.#page = undefined;
      this.connectedCallback();
    }
  }

  set narrow(/** @type {boolean} */ narrow) {
    this.toggleAttribute("narrow", narrow);
  }

  set route(/** @type {{path: string}} */ route) {
    if (route.path === this.#path) return;
    this.#path = route.path;
    this.#show();
    this.#main.focus({ preventScroll: true });
    scrollTo(0, 0);
  }

  connectedCallback() {
    this.#hass?.connection.addEventListener("ready", this.#subscribe);
    this.#hass?.connection.addEventListener("disconnected", this.#lost);
    this.#subscribe();
  }

  disconnectedCallback() {
    this.#hass?.connection.removeEventListener("ready", this.#subscribe);
    this.#hass?.connection.removeEventListener("disconnected", this.#lost);
    this.#leave();
  }

  #leave() {
    this.#unsubscribe?.().catch(() => {});
    this.#unsubscribe = undefined;
    return ++this.#attempt;
  }

  #lost = () => {
    this.#unsubscribe = undefined;
    this.#leave();
    this.toggleAttribute("stale", true);
    const text = this.#page?.words.t("disconnected");
    fill(this.#banner, text && h("p", { class: "alert" }, icon("lan-disconnect"), text));
  };

  // The connection's own resubscribing gives up if the integration has yet to load.
  #subscribe = async () => {
    const hass = this.#hass;
    const attempt = this.#leave();
    if (!hass) return;
    try {
      const [words] = await Promise.all([this.#page?.words ?? Words.load(hass), loadStyle()]);
      const unsubscribe = await hass.connection.subscribeMessage(
        (/** @type {Changes} */ changes) => attempt === this.#attempt && this.#take(words, changes),
        { type: "panel_meter/switchboard/subscribe" },
        { resubscribe: false },
      );
      if (attempt === this.#attempt) this.#unsubscribe = unsubscribe;
      else await unsubscribe();
    } catch {
      setTimeout(() => attempt === this.#attempt && this.#subscribe(), RETRY_MS);
    }
  };

  /**
   * @param {Words} words
   * @param {Changes} changes
   */
  #take(words, changes) {
    if (!this.#hass) return;
    const first = !this.#page;
    this.#page ??= { hass: this.#hass, words, circuits: [], rows: {} };
    const relaid =
      changes.circuits && JSON.stringify(changes.circuits) !== JSON.stringify(this.#page.circuits);
    Object.assign(this.#page.rows, changes.rows);
    this.#page.circuits = changes.circuits ?? this.#page.circuits;
    this.toggleAttribute("stale", false);
    fill(this.#banner);
    // A statement that is being filled in outlasts the reload of a line.
    if (first || (relaid && this.#path !== "/statements")) this.#show();
    else this.#view?.update?.(changes);
  }

  #show() {
    const page = this.#page;
    if (!page) return;
    const { words } = page;
    const circuit = page.circuits.find(({ id }) => this.#path === `/circuit/${id}`);
    const tab = TABS.find(({ path }) => path === this.#path) ?? TABS[0];
    const menu = () =>
      this.dispatchEvent(new Event("hass-toggle-menu", { bubbles: true, composed: true }));
    const links = TABS.map((each) =>
      h(
        "a",
        { href: `/switchboard${each.path}`, "aria-current": each === tab && "page" },
        words.t(each.title),
      ),
    );
    const back = { class: "round", href: "/switchboard", "aria-label": words.t("back") };
    const toggle = { class: "round menu", onclick: menu, "aria-label": words.t("menu") };
    fill(
      this.#header,
      circuit ? h("a", back, icon("arrow-left")) : h("button", toggle, icon("menu")),
      h("h1", {}, circuit?.name ?? words.t("title")),
      !circuit && h("nav", {}, ...links),
    );
    this.lang = page.hass.locale.language;
    this.#view = circuit ? circuitView(page, circuit) : tab.view(page);
    fill(this.#main, this.#view.element);
  }
}

// After an update, an open browser loads this file again from its new address.
if (!customElements.get("panel-meter-switchboard")) {
  customElements.define("panel-meter-switchboard", Switchboard);
}
