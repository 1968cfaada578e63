// What the page is given: by Home Assistant, and by the commands in ../commands.py.

interface Hass {
  callWS<T>(message: object): Promise<T>;
  config: { time_zone: string };
  connection: {
    addEventListener(type: string, listener: () => void): void;
    removeEventListener(type: string, listener: () => void): void;
    subscribeMessage<T>(
      listener: (message: T) => void,
      message: object,
      options: object,
    ): Promise<() => Promise<void>>;
  };
  devices: Record<string, { labels: string[] }>;
  dockedSidebar: string;
  locale: { language: string; number_format: string; time_format: string };
  panels: Record<string, unknown>;
  states: Record<string, { attributes: { friendly_name?: string } }>;
  themes: { darkMode: boolean };
  user?: { is_admin: boolean };
}

interface Failure {
  message?: string;
  translation_domain?: string;
  translation_key?: string;
  translation_placeholders?: Record<string, string>;
}

/** What a view is given. */
interface Page {
  hass: Hass;
  words: import("./words.js").Words;
  circuits: Circuit[];
  rows: Record<string, Row>;
}

interface View {
  element: HTMLElement;
  update?(changes: Changes): void;
}

interface Changes {
  circuits?: Circuit[];
  rows?: Record<string, Row>;
  supply?: number;
}

interface Circuit {
  id: string;
  name: string;
  model: string | null;
  depth: number;
  checkable: boolean;
}

interface Row {
  troubles: string[];
  power?: number;
  current?: number;
  phase?: string;
  rating?: number;
  load?: number;
  imbalance?: number;
  today?: number;
  today_estimated?: true;
  today_since?: number;
  last_seen?: number;
}

type Band = [number, number];

interface Weeks {
  dates: string[];
  direction: string;
  hours: ({ quality: string; power: number | null } | null)[][];
  base_load?: number | null;
  out_of_hours?: { percent: number; energy: number };
  highest: { current: number; time: number; since: number; load?: number; room?: number } | null;
  voltage: {
    nominal: number | null;
    corrected: number | null;
    limits: Band | null;
    band: Band | null;
    days: (Band | null)[];
  };
}

interface Episode {
  time: number;
  faults: { fault: string; phases: string[]; extreme: number; percent: number }[];
  standing: boolean;
  seconds: number | null;
  estimated: boolean;
}

interface SupplyEvent extends Episode {
  meters: (Episode & { id: string; name: string })[];
}

interface Statement {
  number?: number;
  title: string | null;
  start: string;
  end: string;
  page_url: string | null;
  url: string | null;
}

interface Issued extends Statement {
  issued: string;
  meters: string[];
}
