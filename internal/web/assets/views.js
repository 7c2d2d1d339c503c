// @ts-check
"use strict";

/** @typedef {{data: Line, fitted?: Line, process?: Line, threshold?: number, samples: number}} Plot */
/** @typedef {{id: string, series: string, status?: string, message: string, when: string, at: number, ranges: Span[], count?: number}} AlertRow */
/** @typedef {{status: string, message: string, overlap: Span, largest: {id: string}[], rows: AlertRow[]}} Incident */
/** @typedef {{measure: string, estimate: number, interval?: Span, curve: Line}} Size */
/**
 * @typedef {AlertRow & {focus: string, field?: string, before: number, after: number, last_before: string, first_after: string,
 *   set?: [string, string], set_size: number, delay?: number, plot: Plot, method: string, curve: Line, size?: Size}} AlertView
 */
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
  const [, what, when] = /^(.*) (at a time that is unclear.*)$/s.exec(message) ?? /^(.*) (between .*)$/s.exec(message) ?? [message, message, ""];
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

/** @param {Line} line @param {(x: number) => boolean} keep @returns {Line} */
function part({ x, y }, keep) {
  return { x: x.filter(keep), y: y.filter((_, i) => keep(x[i])) };
}

/** @param {Line} line @returns {Span} */
function spanOf({ x }) {
  return [x[0], x[x.length - 1]];
}

/** The shortest gap between samples. @param {Line} line */
function stepOf({ x }) {
  return x.length < 2 ? 1 : quantile(x.slice(1).map((at, i) => at - x[i]), 0);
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

/**
 * The highs and lows of a fitted line that has too many cycles to draw, or else the line itself.
 * @param {Line} line
 * @param {number[]} changes
 * @returns {Line[]}
 */
function outline(line, changes) {
  const { y } = line;
  const turns = y.filter((value, i) => (value - y[i - 1]) * (y[i + 1] - value) < 0).length;
  const travel = y.slice(1).reduce((sum, value, i) => sum + Math.abs(value - y[i]), 0);
  if (!(travel > 25 * (quantile(y, 1) - quantile(y, 0))) || turns < 60) return [line];
  const [start, end] = spanOf(line);
  const width = (end - start) / Math.min(40, turns / 8);
  const cuts = [start, ...changes.filter((at) => at > start && at < end).sort((a, b) => a - b), end];
  /** @type {Line[]} */
  const [highs, lows] = [{ x: [], y: [] }, { x: [], y: [] }];
  cuts.slice(1).forEach((to, i) => {
    const count = Math.max(1, Math.floor((to - cuts[i]) / width));
    const edge = (/** @type {number} */ n) => cuts[i] + ((to - cuts[i]) * n) / count;
    for (let n = 0; n < count; n++) {
      const values = part(line, (at) => at >= edge(n) && at <= edge(n + 1)).y;
      const places = [...(n === 0 ? [cuts[i]] : []), edge(n + 0.5), ...(n === count - 1 ? [to] : [])];
      for (const at of values.length > 0 ? places : []) {
        highs.x.push(at);
        highs.y.push(Math.max(...values));
        lows.x.push(at);
        lows.y.push(Math.min(...values));
      }
    }
  });
  return [highs, lows];
}

/** @param {Canvas} canvas @param {AlertRow} alert */
function markChange(canvas, alert) {
  if (alert.at < canvas.xRange[0] || alert.at > canvas.xRange[1]) return;
  canvas.boxes("curve", alert.ranges);
  canvas.upright("mark", alert.at);
}

/**
 * The samples with the changes among them, and under it the monitoring process on the same axis.
 * @param {string} title
 * @param {Plot} plot
 * @param {Axis} axis
 * @param {AlertRow[]} alerts
 * @param {AlertView} [split] the alert whose two regimes are told apart
 * @returns {HTMLElement[]}
 */
function plotFigures(title, plot, axis, alerts, split) {
  const { data, fitted, process, threshold = 0 } = plot;
  if (data.x.length === 0) return [placeholder(title, "There are no samples to show.")];
  const step = stepOf(data);
  const x = data.x.length > 1 ? spanOf(data) : /** @type {Span} */ ([data.x[0] - 1, data.x[0] + 1]);
  const fit = fitted ? outline(fitted, alerts.map((alert) => alert.at)) : [];
  // A proportion is not on the scale of the counts behind it.
  const levels = ["mean", "rate", ...(quantile(data.y, 1) <= 1 ? ["proportion"] : [])];
  const hasLevels = split !== undefined && fit.length !== 1 && levels.includes(split.focus);
  const hasSpreads = split !== undefined && ["log-sd", "sd", "variance"].includes(split.focus);
  const y = valueRange(data.y, hasLevels ? [split.before, split.after] : []);
  const yTicks = numberTicks(y, 6);
  const shared = { x, left: roomFor(yTicks), xTicks: (/** @type {number} */ count) => timeTicks(x, count, axis) };
  const tip = (/** @type {number} */ grain) => (/** @type {number} */ at, /** @type {number} */ value) => `${spellTime(at, axis, step)}: ${spell(value, grain)}`;

  /** @param {Canvas} canvas @param {string} side @param {Span} span @param {number} level */
  const drawRegime = (canvas, side, span, level) => {
    const regime = part(data, (at) => at >= span[0] && at <= span[1]);
    if (regime.x.length === 0) return;
    if (hasSpreads && data.x.length === plot.samples) canvas.boxes(side, [span], [quantile(regime.y, 1 / 6), quantile(regime.y, 5 / 6)]);
    canvas.samples(side, regime);
    if (hasLevels) canvas.level(`level ${side}`, level, span);
  };
  const outside = data.y.filter((value) => value < y[0] || value > y[1]).length;
  const remarks = [
    outside > 0 ? `${countOf(outside, "value")} off the scale` : "",
    data.x.length < plot.samples ? `extremes of ${countOf(plot.samples, "sample")}` : "",
  ];
  const figures = [figure(
    {
      ...shared, title, height: 220, y, yTicks, hover: data, tip: tip((y[1] - y[0]) / 2000),
      draw(canvas) {
        for (const alert of alerts) markChange(canvas, alert);
        if (split) {
          drawRegime(canvas, "before", [x[0], split.at], split.before);
          drawRegime(canvas, "after", [split.at, x[1]], split.after);
        } else canvas.samples("plain", data);
        for (const line of fit) canvas.line("fitted", line);
      },
    },
    ...remarks.filter(Boolean).map((remark) => el("span", "", remark)),
    ...(split ? [key("before", "before"), key("after", "after")] : []),
    ...(fitted ? [key("fitted", fit.length > 1 ? "range of the fit" : "fitted")] : []),
    ...(alerts.length > 0 ? [key("set", "95% set")] : []),
  )];
  if (!process) return figures;

  // The process is 0 at the ends where it is not defined.
  const defined = process.x.filter((_, i) => process.y[i] !== 0);
  const drawn = defined.length > 1 ? part(process, (at) => at >= defined[0] && at <= defined[defined.length - 1]) : process;
  /** @type {Span} */
  const heights = [0, 1.1 * Math.min(1e307, Math.max(threshold, ...process.y))];
  return [...figures, figure(
    {
      ...shared, title: "Monitoring process", height: 112, y: heights, yTicks: numberTicks(heights, 3), hover: drawn, tip: tip(0.01),
      draw(canvas) {
        canvas.line("area process", { x: [drawn.x[0], ...drawn.x, spanOf(drawn)[1]], y: [0, ...drawn.y, 0] });
        canvas.line("process", drawn);
        if (threshold > 0) canvas.level("threshold", threshold);
        if (split) canvas.upright("mark", split.at);
      },
    },
    key("process", "evidence for a change here"),
    ...(threshold > 0 ? [key("threshold", `threshold ${spell(threshold, 0.01)}`)] : []),
  )];
}

/**
 * A confidence curve, shaded where it is under the level.
 * @param {Pick<Chart, "title" | "x" | "xTicks">} frame
 * @param {Line} curve
 * @param {Span[]} ranges
 * @param {(x: number) => string} spellX
 * @param {string} remark
 */
function curveFigure(frame, curve, ranges, spellX, remark) {
  const seen = part(curve, (at) => at >= frame.x[0] && at <= frame.x[1]);
  return half(figure({
    ...frame, height: 176, y: [0, 1], yTicks: [0, 0.5, LEVEL].map((at) => ({ at, label: `${100 * at}%` })),
    hover: seen.x.length > 0 ? seen : curve, tip: (at, cc) => `${spellX(at)}: in the set from ${spell(100 * cc, 0.1)}%`,
    draw(canvas) {
      canvas.boxes("curve", ranges, [0, LEVEL]);
      canvas.level("mark", LEVEL);
      canvas.line("curve", curve);
    },
  }, el("span", "", remark)));
}

/** @param {AlertView} alert @param {Axis} axis */
function timeCurve({ curve, ranges, method, plot }, axis) {
  const title = "When it changed";
  if (curve.x.length === 0) return half(placeholder(title, "No time fits a single change."));
  const live = curve.x.filter((_, i) => curve.y[i] < 0.995);
  const [from, to] = live.length > 0 ? [live[0], live[live.length - 1]] : spanOf(curve);
  const step = Math.min(stepOf(plot.data), to - from || Infinity);
  const margin = Math.max((to - from) / 5, 3 * step);
  const [first, last] = plot.data.x.length > 0 ? spanOf(plot.data) : [-Infinity, Infinity];
  /** @type {Span} */
  const x = [Math.max(from - margin, Math.min(from, first) - step), Math.min(to + margin, Math.max(to, last) + step)];
  const whole = { x: [Math.min(x[0], curve.x[0]), ...curve.x, Math.max(x[1], spanOf(curve)[1])], y: [1, ...curve.y, 1] };
  return curveFigure({ title, x, xTicks: (count) => timeTicks(x, count, axis) }, whole, ranges, (at) => spellTime(at, axis, step), `confidence curve, ${method}`);
}

/** @param {AlertView} alert */
function sizeCurve({ size, status }) {
  const title = "By how much";
  if (!size || size.curve.x.length === 0) {
    return half(placeholder(title, status === "detected" ? "This curve comes when the alert has settled." : "There is no curve for the size of this change."));
  }
  const x = padded(spanOf(size.curve), 0);
  const spellSize = (/** @type {number} */ value) => spell(value, (x[1] - x[0]) / 200);
  const remark = size.measure === "ratio" ? "after ÷ before" : "after − before";
  return curveFigure({ title, x, xTicks: (count) => numberTicks(x, count + 1) }, size.curve, size.interval ? [size.interval] : [], spellSize, remark);
}

/** @param {HTMLElement} card */
function half(card) {
  card.classList.add("half");
  return card;
}

/** The later of two times, without the date if the earlier has it too. @param {string} earlier @param {string} later */
function sameDay(earlier, later) {
  const date = /^\d{4}-\d\d-\d\d /.exec(earlier)?.[0];
  return date && later.startsWith(date) ? later.slice(date.length) : later;
}

/** @param {AlertView} alert @param {Axis} axis */
function alertFacts({ before, after, focus, size, last_before, first_after, set, set_size, status, delay, when }, axis) {
  const grain = Math.min(Math.max(Math.abs(before), Math.abs(after)) / 100, Math.abs(after - before) / 10 || Infinity);
  const measured = focus === "log-sd" || focus === "sd" ? "Spread" : focus === "mean" ? "Level" : focus.charAt(0).toUpperCase() + focus.slice(1).replaceAll("-", " ");
  const percent = before > 0 && after >= 0 && !["slope", "correlation"].includes(focus) ? `${after > before ? "+" : ""}${spell((100 * (after - before)) / before, 0.1)}%` : "";
  /** @type {[string, string, string][]} */
  const entries = [[measured, `${spell(before, grain)} to ${spell(after, grain)}`, percent]];
  if (size) {
    const [low, high] = size.interval ?? [size.estimate, size.estimate];
    const fine = Math.min(high - low || Infinity, Math.abs(size.estimate) || Infinity) / 20;
    const sign = size.measure === "ratio" ? "× " : size.estimate > 0 ? "+" : "";
    entries.push(["Size", sign + spell(size.estimate, fine), size.interval ? `95%: ${spell(low, fine)} to ${spell(high, fine)}` : ""]);
  }
  const sure = !set ? "the 95% set is empty" : set_size === 1 ? "95%: there and nowhere else" : `95%: ${sameDay(last_before, set[0])} to ${sameDay(last_before, set[1])}`;
  entries.push(["Last sample before", unzoned(last_before, axis), unzoned(sure, axis)]);
  if (status) entries.push(["Detected", unzoned(sameDay(first_after, when), axis), delay ? `${countOf(delay, "sample")} after the change` : ""]);
  return facts(entries);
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
  const top = heading(what, badge(alert.status), link, STATUS_REMARKS[alert.status ?? ""] ?? "");
  top.lastElementChild?.append(" ", el("span", "when", unzoned(when, axis)));
  if (!("plot" in alert)) return [top, placeholder("", "To stay small, a report draws only its first findings. Choose fewer columns to see this one.")];
  return [top, alertFacts(alert, axis), ...plotFigures(alert.field ? `Data of ${alert.field}` : "Data", alert.plot, axis, [alert], alert), timeCurve(alert, axis), sizeCurve(alert)];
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

/** @param {Test[]} tests */
function testCards(tests) {
  if (tests.length === 0) return [];
  const row = (/** @type {"th" | "td"} */ tag, /** @type {string[]} */ cells) => el("tr", "", ...cells.map((cell) => el(tag, "", cell)));
  return [el("div", "card", el("h3", "", "Tests of the whole record"), el("table", "",
    row("th", ["Test", "Focus", "Statistic", "p-value"]),
    ...tests.map((test) => row("td", [test.name, test.focus, spell(test.statistic), spell(test.p_value, test.p_value / 10)]))))];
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

/**
 * Each alert's 95% set as a bar, the earliest at the top, over the time that they share.
 * @param {Incident} incident @param {Axis} axis
 */
function spansFigure({ rows, overlap }, axis) {
  const ends = rows.flatMap((row) => [row.at, ...row.ranges.flat()]);
  // One set that is far wider than the rest would flatten them.
  const x = valueRange(ends, overlap);
  const y = rows.map((_, i) => rows.length - i - 0.5);
  return figure({
    title: "When each changed", height: Math.min(260, 40 + 14 * rows.length), x, y: [0, rows.length], yTicks: [], left: 8,
    xTicks: (count) => timeTicks(x, count, axis), hover: { x: rows.map((row) => row.at), y }, tip: (_, height) => rows[y.indexOf(height)].series,
    draw(canvas) {
      canvas.boxes("curve", [overlap]);
      rows.forEach((row, i) => row.ranges.forEach((range) => canvas.level(`${rows.length > 60 ? "data" : "level"} before`, y[i], range)));
    },
  }, key("before", "95% set of each"), key("set", "overlap"));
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
