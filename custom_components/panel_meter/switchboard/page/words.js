const NONE = "–";
// The number formats that a user's profile offers, each as a locale that has it.
/** @type {Record<string, string | undefined>} */
const NUMBER_LOCALES = {
  comma_decimal: "en-US",
  decimal_comma: "de",
  space_comma: "fr",
  quote_decimal: "de-CH",
  system: navigator.language,
};

/** Text, numbers and times, in the user's language and formats. */
export class Words {
  /** @type {Record<string, Intl.NumberFormat>} */
  #numbers = {};
  /** @type {Record<string, Intl.DateTimeFormat>} Making one is slow, and each row has a time. */
  #times = {};
  #hass;
  #strings;

  /** @param {Hass} hass */
  static async load(hass) {
    const asked = ["config_panel", "exceptions"].map((category) =>
      hass.callWS({
        type: "frontend/get_translations",
        language: hass.locale.language,
        integration: "panel_meter",
        category,
      }),
    );
    const answers = /** @type {{resources: object}[]} */ (await Promise.all(asked));
    return new Words(hass, Object.assign({}, ...answers.map((each) => each.resources)));
  }

  /**
   * @param {Hass} hass
   * @param {Record<string, string | undefined>} strings
   */
  constructor(hass, strings) {
    this.#hass = hass;
    this.#strings = strings;
  }

  /**
   * @param {string} key
   * @param {Record<string, string | number>} placeholders
   */
  t(key, placeholders = {}) {
    return this.#lookUp(`panel_meter.config_panel.${key}`, placeholders) ?? key;
  }

  /** @param {Failure} error */
  failure(error) {
    const key = `${error.translation_domain}.exceptions.${error.translation_key}.message`;
    const own = this.#lookUp(key, error.translation_placeholders ?? {});
    return own ?? error.message ?? this.t("disconnected");
  }

  /**
   * @param {string} key
   * @param {Record<string, string | number>} placeholders
   */
  #lookUp(key, placeholders) {
    const text = this.#strings[`component.${key}`];
    return text?.replace(/{(\w+)}/g, (_, name) => `${placeholders[name]}`);
  }

  /**
   * @param {number} value
   * @param {Intl.NumberFormatOptions} options
   */
  number(value, options) {
    const { language, number_format } = this.#hass.locale;
    const key = JSON.stringify(options);
    this.#numbers[key] ??= new Intl.NumberFormat(NUMBER_LOCALES[number_format] ?? language, {
      useGrouping: number_format !== "none",
      ...options,
    });
    return this.#numbers[key].format(value);
  }

  /**
   * @param {number | null | undefined} value
   * @param {string} unit
   */
  amount(value, unit, decimals = 1) {
    if (value === undefined || value === null) return NONE;
    const digits = Math.abs(value) < 1000 ? decimals : 0;
    const options = { minimumFractionDigits: digits, maximumFractionDigits: digits };
    return `${this.number(value, options)}\u00a0${unit}`;
  }

  /** @param {number | null | undefined} watts */
  power(watts) {
    return watts && Math.abs(watts) >= 1000
      ? this.amount(watts / 1000, "kW")
      : this.amount(watts, "W", 0);
  }

  /** @param {number | undefined} value */
  percent(value) {
    return value === undefined ? NONE : this.number(value / 100, { style: "percent" });
  }

  /** @param {number} seconds */
  duration(seconds) {
    const [unit, size] =
      seconds < 120 ? ["second", 1] : seconds < 7200 ? ["minute", 60] : ["hour", 3600];
    const options = { style: /** @type {const} */ ("unit"), unit, maximumFractionDigits: 0 };
    return (seconds / size).toLocaleString(this.#hass.locale.language, options);
  }

  /**
   * A time on Home Assistant's clock, which is that of the site.
   * @param {number} seconds
   * @param {Intl.DateTimeFormatOptions} options
   */
  time(seconds, options = { dateStyle: "medium", timeStyle: "short" }) {
    const { language, time_format } = this.#hass.locale;
    /** @type {Record<string, "h12" | "h23" | undefined>} */
    const cycles = { 12: "h12", 24: "h23" };
    const key = JSON.stringify(options);
    this.#times[key] ??= new Intl.DateTimeFormat(language, {
      timeZone: this.#hass.config.time_zone,
      hourCycle: cycles[time_format],
      ...options,
    });
    return this.#times[key].format(1000 * seconds);
  }

  /** @param {number} seconds A time, whose date is left out if it is today's. */
  recent(seconds) {
    const [day, today] = [seconds, Date.now() / 1000].map((time) =>
      this.time(time, { dateStyle: "short" }),
    );
    return this.time(seconds, day === today ? { timeStyle: "short" } : undefined);
  }

  /**
   * A date and hour of the calendar, which no time zone moves.
   * @param {string} date
   * @param {Intl.DateTimeFormatOptions} options
   */
  day(date, options = { month: "short", day: "numeric" }, hour = 0) {
    return this.time(Date.parse(date) / 1000 + 3600 * hour, { ...options, timeZone: "UTC" });
  }
}
