// @ts-check
"use strict";

/** @typedef {{data: Line, fitted?: Line, process?: Line, threshold?: number, samples: number}} Plot */
/** @typedef {{id: string, series: string, status?: string, message: string, when: string, at: number, ranges: Span[], count?: number}} AlertRow */
/** @typedef {{status: string, message: string, overlap: Span, largest: {id: string}[], rows: AlertRow[]}} Incident */
/** @typedef {{measure: string, estimate: number, interval?: Span, curve: Line}} Size */
/**
 * @typedef {AlertRow & {focus: string, field?: string, before: number, after: number, last_before: string, first_after: string,
 *   set?: [string, string], set_size: number, delay?: number, lag?: number, summary?: string, plot: Plot, readings?: Plot,
 *   tests?: Height[], method: string, variant?: string, curve_error?: string, curve: Line, size?: Size}} AlertView
 */
/** @typedef {{name: string, focus: string, statistic: number, threshold: number}} Height */
/** @typedef {{name: string, focus: string, statistic: number, p_value: number}} Test */
/**
 * @typedef {{name: string, state?: string, seen: number, time?: string, value: number, statistic: number, threshold: number,
 *   alerts?: number, plot?: Plot, notes?: string[], tests?: Test[]}} Series
 */

const LEVEL = 0.95;

/** @param {number} count @param {string} noun */
function countOf(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/** @param {string} text */
function capital(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** @param {number} seconds */
function spellLength(seconds) {
  const [length, unit] = seconds >= 2 * DAY ? [DAY, "days"] : seconds >= 7200 ? [3600, "hours"] : seconds >= 120 ? [60, "minutes"] : [1, "s"];
  return `${spell(seconds / length, Math.min(0.1, seconds / 10))} ${unit}`;
}

/** @param {"series" | "alert" | "incident"} kind @param {string} key */
function address(kind, key) {
  return `#${new URLSearchParams({ [kind]: key })}`;
}

/** @param {string | undefined} status an alert's status or a series' state */
function badge(status = "change") {
  return el("span", `badge ${status}`, status.replace("-", " "));
}

/** @param {string} title @param {...(Node | string)} lead */
function heading(title, ...lead) {
  return el("div", "", el("div", "lead", ...lead), el("h1", "", title));
}

/**
 * Parts an alert's sentence into what happened and when, the latter without repeated dates.
 * @param {string} message
 * @returns {[what: string, when: string]}
 */
function clauses(message) {
  const [, what, when] = /^(.*) (at a time that is unclear.*)$/s.exec(message) ?? /^(.*) ((?:between|since) .*)$/s.exec(message) ?? [message, message, ""];
  let last = "";
  return [what, when.replace(/\d{4}-\d\d-\d\d (?=\d\d:)/g, (date) => (date === last ? "" : (last = date)))];
}

/** @param {[name: string, value: string, remark: string][]} entries */
function facts(entries) {
  return el("dl", "card facts", ...entries.map(([name, value, remark]) => el("div", "", el("dt", "", name), el("dd", "", el("b", "", value), el("small", "", remark)))));
}

/** @param {string} className @param {string} text */
function key(className, text) {
  return el("span", `key ${className}`, text);
}

/** @param {Chart} chart @param {...(Node | string)} legend */
function figure(chart, ...legend) {
  return el("figure", "card", el("figcaption", "", el("h3", "", chart.title), ...legend), chartElement(chart));
}

/** @param {string} title @param {string} text */
function placeholder(title, text) {
  return el("div", "card", el("h3", "", title), el("p", "hint", text));
}

/** @param {string} title @param {string[]} notes */
function noteCards(title, notes) {
  return notes.length === 0 ? [] : [el("div", "card", el("h3", "", title), el("ul", "", ...notes.map((note) => el("li", "", note))))];
}

/** @param {Axis} axis */
function zoneOf({ kind, offset }) {
  if (kind !== "date" || offset === 0) return "";
  return `UTC${offset < 0 ? "−" : "+"}${new Date(Math.abs(offset) * 1000).toISOString().slice(11, 16)}`;
}

/** Leaves the zone that the page's header names out of times. @param {string} text @param {Axis} axis */
function unzoned(text, axis) {
  const zone = zoneOf(axis).slice(3).replace("−", "-") || "UTC";
  return text.replaceAll(` ${zone}`, "");
}

/** The later of two times, without the date if the earlier has it too. @param {string} earlier @param {string} later */
function sameDay(earlier, later) {
  const date = /^\d{4}-\d\d-\d\d /.exec(earlier)?.[0];
  return date && later.startsWith(date) ? later.slice(date.length) : later;
}

/** @param {AlertView} alert @param {Axis} axis */
function alertFacts({ before, after, focus, summary, lag, size, last_before, first_after, set, set_size, status, delay, when }, axis) {
  const grain = Math.min(Math.max(Math.abs(before), Math.abs(after)) / 100, Math.abs(after - before) / 10 || Infinity);
  const measured = capital(focus === "slope" ? "slope, per sample" : summary ?? { "log-sd": "spread", sd: "spread", mean: "level" }[focus] ?? focus.replaceAll("-", " "));
  const percent = before > 0 && after >= 0 && !["slope", "correlation"].includes(focus) ? `${after > before ? "+" : ""}${spell((100 * (after - before)) / before, 0.1)}%` : "";
  /** @type {[string, string, string][]} */
  const entries = [focus === "stuck" ? ["Stuck at", spell(after, Math.abs(after) / 1e6), `its level was ${spell(before)}`] : [measured, `${spell(before, grain)} to ${spell(after, grain)}`, percent]];
  if (size && focus !== "stuck") {
    const [low, high] = size.interval ?? [size.estimate, size.estimate];
    const fine = Math.min(high - low || Infinity, Math.abs(size.estimate) || Infinity) / 20;
    const sign = size.measure === "ratio" ? "× " : size.estimate > 0 ? "+" : "";
    entries.push(["Size", sign + spell(size.estimate, fine), size.interval ? `95%: ${spell(low, fine)} to ${spell(high, fine)}` : ""]);
  }
  const sure = !set ? "the 95% set is empty" : set_size === 1 ? "95%: there and nowhere else" : `95%: ${sameDay(last_before, set[0])} to ${sameDay(set[0], set[1])}`;
  entries.push(["Last sample before", unzoned(last_before, axis), unzoned(sure, axis)]);
  const wait = delay && !summary ? countOf(delay, "sample") : lag && axis.kind === "date" ? spellLength(lag) : "";
  if (status) entries.push(["Detected", unzoned(sameDay(first_after, when), axis), wait && `${wait} after the change`]);
  return facts(entries);
}

/** @param {AlertView} alert @param {Axis} axis */
function silenceFacts({ before, after, status, last_before, first_after }, axis) {
  return facts([
    [status === "settled" ? "Silent for" : "Overdue after", spellLength(after), before > 0 ? `it usually sends every ${spellLength(before)}` : ""],
    ["Last sample", unzoned(last_before, axis), ""],
    [status === "settled" ? "Back" : "Overdue since", unzoned(first_after, axis), ""],
  ]);
}

/** @param {AlertView} alert */
function heightCards({ tests = [] }) {
  const rows = tests.map((test) => [test.name, test.focus, spell(test.statistic, 0.01), spell(test.threshold, 0.01)]);
  return tableCards("Tests at the alarm", ["Test", "Focus", "Statistic", "Threshold"], rows);
}

/** @type {Record<string, string>} */
const STATUS_REMARKS = { detected: "provisional until more samples are in", retracted: "later samples did not bear it out" };

/**
 * @param {AlertRow | AlertView} alert
 * @param {Axis} axis
 * @returns {HTMLElement[]}
 */
function alertView(alert, axis) {
  const link = el("a", "", alert.series);
  link.href = address("series", alert.series);
  const [what, when] = clauses(alert.message);
  const top = heading(what, badge(alert.status), link, ("focus" in alert && alert.focus === "silent" ? "" : STATUS_REMARKS[alert.status ?? ""] ?? ""));
  top.lastElementChild?.append(" ", el("span", "when", unzoned(when, axis)));
  if (!("plot" in alert)) return [top, placeholder("", "To stay small, a report draws only its first findings. Choose fewer columns to see this one.")];
  const data = plotFigures(capital(alert.summary ?? "data") + (alert.field ? ` of ${alert.field}` : ""), alert.plot, axis, [alert], alert);
  if (alert.focus === "silent") return [top, silenceFacts(alert, axis), ...data];
  const readings = alert.readings ? plotFigures("Readings", alert.readings, axis, [alert], { ...alert, focus: "" }) : [];
  // A stuck reading has no size.
  const curves = alert.focus === "stuck" ? [timeCurve(alert, axis)] : [timeCurve(alert, axis), sizeCurve(alert)];
  if (curves.length === 1) curves[0].classList.remove("half");
  return [top, alertFacts(alert, axis), ...readings, ...data, ...curves, ...heightCards(alert)];
}

/**
 * Where an alert lies in a report's record, if the alert's own data are only a part of it.
 * @param {AlertRow | AlertView} alert @param {Series | undefined} series @param {Axis} axis
 */
function contextFigures(alert, series, axis) {
  if (!("plot" in alert) || alert.field || !series?.plot || series.plot.samples <= alert.plot.samples) return [];
  return plotFigures("Whole record", { ...series.plot, process: undefined }, axis, [alert]);
}

/** @param {AlertRow[]} alerts @param {Axis} axis @param {string} title */
function alertCards(alerts, axis, title, most = 50) {
  const links = alerts.slice(0, most).map((alert) => {
    const [what, when] = clauses(alert.message);
    const link = el("a", "finding", ...(alert.status ? [badge(alert.status)] : []), el("span", "", what, " ", el("span", "when", unzoned(when, axis))));
    link.href = address("alert", alert.id);
    return link;
  });
  const rest = alerts.length - links.length;
  return links.length === 0 ? [] : [el("div", "card", el("h3", "", title), ...links, el("p", "when", rest > 0 ? `and ${rest} more` : ""))];
}

/** @param {string} title @param {string[]} head @param {string[][]} rows */
function tableCards(title, head, rows) {
  const row = (/** @type {"th" | "td"} */ tag, /** @type {string[]} */ cells) => el("tr", "", ...cells.map((cell) => el(tag, "", cell)));
  return rows.length === 0 ? [] : [el("div", "card", el("h3", "", title), el("table", "", row("th", head), ...rows.map((cells) => row("td", cells))))];
}

/** @param {Test[]} tests */
function testCards(tests) {
  const rows = tests.map((test) => [test.name, test.focus, spell(test.statistic), spell(test.p_value, test.p_value / 10)]);
  return tableCards("Tests of the whole record", ["Test", "Focus", "Statistic", "p-value"], rows);
}

/**
 * @param {Series} series
 * @param {AlertRow[]} alerts
 * @param {Axis} axis
 * @param {string} noun what a finding is called
 * @returns {HTMLElement[]}
 */
function seriesView(series, alerts, axis, noun) {
  const standing = alerts.filter((alert) => alert.status !== "retracted");
  const found = series.alerts ? countOf(series.alerts, noun) : `no ${noun}s`;
  const parts = [heading(series.name, ...(series.state ? [badge(series.state)] : [`${countOf(series.seen, "sample")}, ${found}`]))];
  if (series.state && series.time && series.plot) {
    const [low, high] = series.plot.data.y.length > 0 ? valueRange(series.plot.data.y, []) : [0, 0];
    const summary = facts([
      ["Latest value", spell(series.value, (high - low) / 2000), spellTime(Date.parse(series.time) / 1000, axis, stepOf(series.plot.data))],
      ["Process", series.threshold ? spell(series.statistic, 0.01) : "–", series.threshold ? `threshold ${spell(series.threshold, 0.01)}` : "not yet computed"],
      ["Samples", series.seen.toLocaleString("en"), `${series.plot.samples.toLocaleString("en")} in the window`],
      ["Recent alerts", String(alerts.length), alerts[0] ? `last at ${alerts[0].when}` : ""],
    ]);
    return [...parts, summary, ...plotFigures("Window", series.plot, axis, standing), ...alertCards(alerts, axis, "Alerts")];
  }
  const figures = series.plot ? plotFigures("Whole record", series.plot, axis, standing) : [placeholder("", "To stay small, a report draws only its first series. Choose this one with --value-column.")];
  const listed = alertCards(alerts, axis, noun === "change" ? "Changes" : "Alerts");
  return [...parts, ...figures, ...listed, ...noteCards("Notes", series.notes ?? []), ...testCards(series.tests ?? [])];
}

/** @param {Incident} incident @param {Axis} axis @returns {HTMLElement[]} */
function incidentView(incident, axis) {
  const [headline, first] = incident.message.split("\n");
  const [what, when] = clauses(headline);
  const top = heading(what, badge(incident.status), `an incident of ${countOf(incident.rows.length, "alert")}`);
  top.lastElementChild?.append(" ", el("span", "when", `${unzoned(when, axis)}. ${first}`));
  const largest = incident.largest.flatMap(({ id }) => incident.rows.filter((row) => row.id === id));
  return [
    top, spansFigure(incident, axis),
    ...(largest.length < incident.rows.length ? alertCards(largest, axis, "The largest") : []),
    ...alertCards(incident.rows, axis, "All, the earliest first", Infinity),
  ];
}
