// @ts-check
"use strict";

/** @typedef {{total: number, matched: number, stale?: boolean, states?: Record<string, number>, series: Series[]}} SeriesList */
/** @typedef {{total: number, matched: number, alerts: AlertRow[]}} AlertList */
/**
 * @typedef {{title: string, command: string, notes: string[], axis: Axis, total_series: number, total_alerts: number,
 *   series: Series[], views: AlertView[], alerts: AlertRow[]}} ReportData
 */
/**
 * Where the page gets what it shows: the daemon's API, or the data within a report.
 * @typedef {object} Source
 * @property {(search: string, state: string, limit: number) => Promise<SeriesList>} series
 * @property {(search: string, series: string, limit: number) => Promise<AlertList>} alerts
 * @property {(search: string, limit: number) => Promise<AlertList>} incidents the alerts, with one row for those of an incident
 * @property {(id: string) => Promise<Incident>} oneIncident
 * @property {(name: string) => Promise<Series>} oneSeries
 * @property {(id: string) => Promise<AlertRow | AlertView>} oneAlert
 */

const POLL_MILLISECONDS = 2000;
const PAGE_ROWS = 100;
const MOST_ROWS = 10000;
const STATES = ["change-open", "silent", "watching", "warming-up"];

/** An answer that says why there is nothing to show, unlike a lost connection. */
class Refusal extends Error {}

/** @returns {Source} */
function liveSource() {
  /** @param {string} path @param {Record<string, string>} [query] */
  async function get(path, query = {}) {
    // A password in the page's own address would make fetch refuse a relative one.
    const url = new URL(`api/${path}?${new URLSearchParams(query)}`, location.origin + location.pathname);
    const response = await fetch(url, { signal: AbortSignal.timeout(15000) });
    const body = await response.json();
    if (!response.ok) throw new Refusal(body.error);
    return body;
  }
  return {
    series: (q, state, limit) => get("series", { q, state, limit: String(limit) }),
    alerts: (q, series, limit) => get("alerts", { q, series, limit: String(limit) }),
    incidents: (q, limit) => get("incidents", { q, limit: String(limit) }).then((list) => ({ ...list, alerts: list.incidents })),
    oneIncident: (id) => get(`incidents/${encodeURIComponent(id)}`),
    oneSeries: (series) => get("window", { series }),
    oneAlert: (id) => get(`alerts/${encodeURIComponent(id)}`),
  };
}

/** @param {ReportData} report @returns {Source} */
function reportSource(report) {
  const alerts = [...report.views, ...report.alerts];
  /** @param {string} name @param {string} search */
  const holds = (name, search) => search.toLowerCase().split(/\s+/).every((word) => name.toLowerCase().includes(word));
  /** @template T @param {T | undefined} found */
  const must = async (found) => found ?? Promise.reject(new Refusal("this report does not hold that"));
  return {
    async series(search, _, limit) {
      const matched = report.series.filter((series) => holds(series.name, search));
      return { total: report.total_series, matched: matched.length, series: matched.slice(0, limit) };
    },
    async alerts(search, series, limit) {
      const matched = alerts.filter((alert) => holds(alert.series, search) && (!series || alert.series === series));
      return { total: report.total_alerts, matched: matched.length, alerts: matched.slice(0, limit) };
    },
    incidents(search, limit) {
      return this.alerts(search, "", limit);
    },
    oneIncident: () => must(/** @type {Incident | undefined} */ (undefined)),
    oneSeries: (name) => must(report.series.find((series) => series.name === name)),
    oneAlert: (id) => must(alerts.find((alert) => alert.id === id)),
  };
}

/** @param {string} id */
function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * Fills a list of links. They are reused, so that an update keeps the focus and a click under way.
 * @param {HTMLElement} list
 * @param {{href: string, content: Node[]}[]} rows
 * @param {string} chosen
 */
function fillList(list, rows, chosen) {
  while (list.children.length > rows.length) list.lastElementChild?.remove();
  rows.forEach(({ href, content }, i) => {
    const link = list.children[i] ?? list.appendChild(el("a", "row"));
    link.setAttribute("href", href);
    link.setAttribute("aria-current", String(href === chosen));
    link.replaceChildren(...content);
  });
}

/** A name that wraps between its tags rather than within one. @param {Series} series */
function nameOf({ name }) {
  return el("span", "name", ...name.split(/(?<=,)/, 200).flatMap((piece) => [piece, el("wbr", "")]));
}

/** How near the monitoring process is to its threshold. @param {Series} series */
function gauge({ statistic, threshold }) {
  const share = threshold > 0 ? Math.min(1, Math.abs(statistic) / threshold) : 0;
  const bar = el("i", "");
  bar.style.width = `${100 * share}%`;
  return el("span", share < 1 ? "gauge end" : "gauge end over", bar);
}

/** The finding whose size is largest beside its uncertainty, which a report opens with. @param {AlertView[]} views */
function clearest(views) {
  /** @param {AlertView} view */
  const clarity = ({ size }) => (size?.interval ? Math.abs(size.estimate - (size.measure === "ratio" ? 1 : 0)) / (size.interval[1] - size.interval[0]) || 0 : 0);
  return views.filter((view) => clarity(view) > 0).sort((a, b) => clarity(b) - clarity(a))[0];
}

/** @param {AlertRow} row */
function addressOf({ id, count = 1 }) {
  return address(count > 1 ? "incident" : "alert", id);
}

class Page {
  /** @param {ReportData} [report] */
  constructor(report) {
    this.report = report;
    this.source = report ? reportSource(report) : liveSource();
    /** @type {Axis} */
    this.axis = report?.axis ?? { kind: "date", offset: 0 };
    this.noun = report?.command === "analyze" ? "change" : "alert";
    this.search = /** @type {HTMLInputElement} */ (byId("search"));
    this.state = "";
    this.limits = { series: PAGE_ROWS, alerts: PAGE_ROWS };
    /** What is shown while the address names nothing. */
    this.opening = "";
    /** What the detail was last drawn from, so that it is left alone while that stays the same. */
    this.drawn = "";
    /** Counts refreshes, so that a slow answer cannot replace a newer one. */
    this.turn = 0;
    /** Watches the line under each list, and asks for more rows when it comes into view. */
    this.ends = new IntersectionObserver((entries) => {
      for (const list of /** @type {const} */ (["series", "alerts"])) {
        const reached = entries.some(({ target, isIntersecting }) => isIntersecting && target.id === `${list}-rest`);
        if (!reached || byId(`${list}-list`).children.length < this.limits[list] || this.limits[list] === MOST_ROWS) continue;
        this.limits[list] += PAGE_ROWS;
        this.refresh();
      }
    });
  }

  start() {
    byId("subject").textContent = this.report ? `${this.noun === "change" ? "Analysis" : "Replay"} of ${this.report.title}` : "";
    const zone = zoneOf(this.axis) || (!this.report || this.report.views[0]?.when.endsWith(" UTC") ? "UTC" : "");
    byId("zone").textContent = zone && `Times are in ${zone}`;
    if (this.report) byId("alerts-title").textContent = `${this.noun}s`;
    else this.addStateButtons();
    this.search.addEventListener("input", () => {
      this.limits = { series: PAGE_ROWS, alerts: PAGE_ROWS };
      this.refresh();
    });
    addEventListener("hashchange", () => this.refresh().then(() => {
      byId("detail").scrollTo(0, 0);
      scrollTo(0, 0);
    }));
    addEventListener("keydown", (event) => {
      if (event.key !== "/" || event.target === this.search) return;
      event.preventDefault();
      this.search.focus();
    });
    this.poll();
  }

  async poll() {
    if (!document.hidden || this.turn === 0) await this.refresh();
    if (!this.report) setTimeout(() => this.poll(), POLL_MILLISECONDS);
  }

  addStateButtons() {
    for (const state of STATES) {
      const button = byId("states").appendChild(el("button", "", el("b", `dot ${state}`, "0"), state.replace("-", " ")));
      button.id = `state-${state}`;
      button.addEventListener("click", () => {
        this.state = this.state === state ? "" : state;
        this.refresh();
      });
    }
  }

  async refresh() {
    const turn = ++this.turn;
    try {
      const [series, alerts] = await Promise.all([
        this.source.series(this.search.value, this.state, this.limits.series),
        this.source.incidents(this.search.value, this.limits.alerts),
      ]);
      if (turn !== this.turn) return;
      const first = clearest(this.report?.views ?? []) ?? alerts.alerts.find((alert) => alert.status === "settled") ?? alerts.alerts[0];
      if (first) this.opening ||= addressOf(first);
      const chosen = location.hash || this.opening || (series.series[0] ? address("series", series.series[0].name) : "");
      this.showSeriesList(series, chosen);
      this.showAlertList(alerts, chosen);
      this.showPulse(series.stale ? "stale" : "live", series.stale ? "held up: some series may be out of date" : "live");
      await this.showDetail(chosen, turn);
    } catch (error) {
      if (this.report) throw error;
      this.showPulse("lost", error instanceof Refusal ? error.message : "no answer from the daemon; trying again");
    }
  }

  /** @param {string} tone @param {string} text */
  showPulse(tone, text) {
    const pulse = byId("pulse");
    if (this.report || pulse.textContent === text) return;
    pulse.className = `dot ${tone}`;
    pulse.textContent = text;
  }

  /** @param {SeriesList} list @param {string} chosen */
  showSeriesList({ total, matched, states, series }, chosen) {
    for (const state of states ? STATES : []) {
      const button = byId(`state-${state}`);
      button.setAttribute("aria-pressed", String(this.state === state));
      button.children[0].textContent = (states?.[state] ?? 0).toLocaleString("en");
    }
    fillList(byId("series-list"), series.map((one) => ({
      href: address("series", one.name),
      content: one.state
        ? [nameOf(one), el("span", "small end", one.seen > 0 ? spell(one.value) : ""), el("span", `small dot ${one.state}`, one.state.replace("-", " ")), gauge(one)]
        : [nameOf(one), one.alerts ? el("span", "badge change", countOf(one.alerts, this.noun)) : el("span", ""), el("span", "small", countOf(one.seen, "sample"))],
    })), chosen);
    this.showCounts("series", total, matched, series.length, "No series yet.");
  }

  /** @param {AlertList} list @param {string} chosen */
  showAlertList({ total, matched, alerts }, chosen) {
    fillList(byId("alerts-list"), alerts.map((alert) => ({
      href: addressOf(alert),
      content: [badge(alert.status), el("span", "small", unzoned(alert.when, this.axis)), el("span", "sentence", clauses((alert.count ?? 1) > 1 ? alert.message.split("\n")[0] : alert.message)[0])],
    })), chosen);
    this.showCounts("alerts", total, matched, alerts.length, this.report ? `No ${this.noun}s.` : "None yet.");
    if (!this.report && !this.search.value && matched < total) byId("alerts-count").textContent = `${total} in ${countOf(matched, "incident")}`;
  }

  /** @param {string} list @param {number} total @param {number} matched @param {number} shown @param {string} none */
  showCounts(list, total, matched, shown, none) {
    const count = (/** @type {number} */ n) => n.toLocaleString("en");
    byId(`${list}-count`).textContent = matched === total ? count(total) : `${count(matched)} of ${count(total)}`;
    byId(`${list}-rest`).textContent = total === 0 ? none : matched === 0 ? "Nothing matches." : shown < matched ? `${count(matched - shown)} more` : "";
    // Observing afresh also reports an end that stayed in view while the list grew.
    this.ends.unobserve(byId(`${list}-rest`));
    this.ends.observe(byId(`${list}-rest`));
  }

  /** @param {string} chosen @param {number} turn */
  async showDetail(chosen, turn) {
    const wanted = new URLSearchParams(chosen.slice(1));
    const [member, name] = [wanted.get("incident"), wanted.get("series")];
    const id = wanted.get("alert") ?? member;
    /** @param {object} content @param {() => HTMLElement[]} view */
    const show = (content, view) => {
      const text = JSON.stringify(content);
      if (turn !== this.turn || text === this.drawn) return;
      this.drawn = text;
      byId("detail").replaceChildren(...view(), ...noteCards("How the file was read", this.report?.notes ?? []));
    };
    try {
      const incident = member === null ? undefined : await this.source.oneIncident(member);
      if (incident && incident.rows.length > 1) {
        show(incident, () => incidentView(incident, this.axis));
      } else if (id !== null) {
        const alert = await this.source.oneAlert(id);
        const record = this.report?.series.find((series) => series.name === alert.series);
        show(alert, () => [...alertView(alert, this.axis), ...contextFigures(alert, record, this.axis)]);
      } else if (name !== null) {
        const [series, { alerts }] = await Promise.all([this.source.oneSeries(name), this.source.alerts("", name, MOST_ROWS)]);
        show([series, alerts], () => seriesView(series, alerts, this.axis, this.noun));
      } else if (!this.search.value && !this.state) {
        show([], () => [placeholder("", "Waiting for the first samples.")]);
      }
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      // An alert that has dropped off the list stays in view while it is being read.
      if (id === null || !this.drawn.includes(`"id":${JSON.stringify(id)}`) || this.drawn.startsWith("[")) {
        show([error.message], () => [placeholder("", `Nothing to show: ${error.message}.`)]);
      }
    }
  }
}

const embedded = document.getElementById("report")?.textContent;
new Page(embedded ? JSON.parse(embedded) : undefined).start();
