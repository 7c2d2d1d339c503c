// @ts-check
"use strict";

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

/** The least-squares line through some points. @param {Line} line @returns {Line} */
function trendOf({ x, y }) {
  const mean = (/** @type {number[]} */ values) => values.reduce((sum, value) => sum + value / values.length, 0);
  const [midX, midY] = [mean(x), mean(y)];
  const slope = mean(x.map((at, i) => (at - midX) * (y[i] - midY))) / mean(x.map((at) => (at - midX) ** 2)) || 0;
  const ends = spanOf({ x, y });
  return { x: ends, y: ends.map((at) => midY + slope * (at - midX)) };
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
  // A silence lies beyond the last sample.
  if (split?.focus === "silent") x[1] = Math.max(x[1], ...split.ranges.flat());
  const fit = fitted ? outline(fitted, alerts.map((alert) => alert.at)) : [];
  // A proportion is not on the scale of the counts behind it.
  const levels = ["mean", "rate", "stuck", ...(split?.summary ? ["swing"] : []), ...(quantile(data.y, 1) <= 1 ? ["proportion"] : [])];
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
    if (split?.focus === "slope" && !fitted && regime.x.length > 1) canvas.line(`level ${side}`, trendOf(regime));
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
        if (split?.focus === "silent") canvas.boxes("curve", split.ranges);
        else for (const alert of alerts) markChange(canvas, alert);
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
    ...(alerts.length > 0 ? [key("set", split?.focus === "silent" ? "silence" : "95% set")] : []),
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
function timeCurve({ curve, ranges, method, variant, curve_error, plot }, axis) {
  const title = "When it changed";
  if (curve_error) return half(placeholder(title, `The curve failed: ${curve_error}.`));
  if (curve.x.length === 0) return half(placeholder(title, "No time fits a single change."));
  const live = curve.x.filter((_, i) => curve.y[i] < 0.995);
  const [from, to] = live.length > 0 ? [live[0], live[live.length - 1]] : spanOf(curve);
  const step = Math.min(stepOf(plot.data), to - from || Infinity);
  const margin = Math.max((to - from) / 5, 3 * step);
  const [first, last] = plot.data.x.length > 0 ? spanOf(plot.data) : [-Infinity, Infinity];
  /** @type {Span} */
  const x = [Math.max(from - margin, Math.min(from, first) - step), Math.min(to + margin, Math.max(to, last) + step)];
  const whole = { x: [Math.min(x[0], curve.x[0]), ...curve.x, Math.max(x[1], spanOf(curve)[1])], y: [1, ...curve.y, 1] };
  return curveFigure({ title, x, xTicks: (count) => timeTicks(x, count, axis) }, whole, ranges, (at) => spellTime(at, axis, step), `confidence curve, ${method}${variant ? `, ${variant}` : ""}`);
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
