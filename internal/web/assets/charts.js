// @ts-check
"use strict";

/** @typedef {{x: number[], y: number[]}} Line */
/** @typedef {[number, number]} Span */
/** @typedef {{kind: "date" | "clock" | "number" | "row", offset: number}} Axis */
/** @typedef {{at: number, label: string}} Tick */

/**
 * Makes an element. Strings become text nodes, so users' text is never markup.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {...(Node | string)} children
 */
function el(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {...(Node | string)} children
 */
function shape(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...children);
  return element;
}

/**
 * Spells a number with the digits that show a difference of `grain`.
 * @param {number} value
 * @param {number} [grain]
 */
function spell(value, grain = Math.abs(value) / 1000) {
  if (value === 0 || !(grain > 0)) return String(value).replace("-", "−");
  const top = Math.floor(Math.log10(Math.abs(value)));
  const last = Math.max(Math.floor(Math.log10(grain) + 1e-9), top - 15);
  const digits = Math.max(0, top - last);
  const text = (top >= 7 && digits < 5) || top >= 15 || top < -4
    ? value.toExponential(digits).replace(/\.?0*e\+?/, "e")
    : value.toLocaleString("en", { maximumFractionDigits: Math.min(20, Math.max(0, -last)), useGrouping: top >= 4 });
  return text.replace(/^-/, "−");
}

/**
 * Round numbers within a range, about `count` of them.
 * @param {Span} range
 * @param {number} count
 * @param {number} [least] the smallest step
 * @returns {Tick[]}
 */
function numberTicks([low, high], count, least = 0) {
  const rough = Math.max(high / count - low / count, least);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough * 0.8) ?? 10);
  const first = Math.ceil(low / step);
  const length = Math.min(4 * count, Math.floor(high / step) - first + 1);
  return Array.from({ length }, (_, i) => ({ at: (first + i) * step, label: spell((first + i) * step, step) }));
}

const DAY = 86400;
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

/** @param {number} at @param {Axis} axis */
function wallClock(at, axis) {
  return new Date(Math.round((at + axis.offset) * 1000));
}

/**
 * Spells a time, leaving off the parts that a sample every `step` seconds does not need.
 * @param {number} at
 * @param {Axis} axis
 * @param {number} step
 */
function spellTime(at, axis, step) {
  if (axis.kind === "row") return `row ${Math.round(at)}`;
  if (axis.kind === "number") return spell(at, step / 100);
  const text = wallClock(at, axis).toISOString().replace("T", " ");
  const length = step > 360 * DAY ? 4 : step > 27 * DAY ? 7 : step >= DAY ? 10 : step >= 60 ? 16 : step >= 1 ? 19 : 23;
  return axis.kind === "clock" ? text.slice(11, Math.max(16, length)) : text.slice(0, length);
}

/**
 * Round times within a range: whole years, months, days, hours and so on.
 * @param {Span} range
 * @param {number} count
 * @param {Axis} axis
 * @returns {Tick[]}
 */
function timeTicks([low, high], count, axis) {
  if (axis.kind === "number" || axis.kind === "row") return numberTicks([low, high], count, axis.kind === "row" ? 1 : 0);
  const rough = (high - low) / count;
  /** @type {Tick[]} */
  const ticks = [];
  if (rough > 14 * DAY && axis.kind === "date") {
    const months = [1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 2400, 6000].find((m) => m * 30.5 * DAY >= rough) ?? 24000;
    const start = wallClock(low, axis);
    for (let m = Math.floor((start.getUTCFullYear() * 12 + start.getUTCMonth()) / months) * months; ; m += months) {
      const at = new Date(0).setUTCFullYear(Math.floor(m / 12), m % 12) / 1000 - axis.offset;
      if (!(at <= high)) return ticks;
      if (at >= low) ticks.push({ at, label: `${months < 12 ? MONTHS[m % 12] + " " : ""}${Math.floor(m / 12)}` });
    }
  }
  const steps = [0.001, 0.01, 0.05, 0.1, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, DAY, 2 * DAY, 7 * DAY];
  const step = steps.find((s) => s >= rough) ?? Math.ceil(rough / (14 * DAY)) * 14 * DAY;
  for (let i = Math.ceil((low + axis.offset) / step); i * step - axis.offset <= high; i++) {
    const at = i * step - axis.offset;
    const date = wallClock(at, axis);
    const label = axis.kind === "date" && (i * step) % DAY === 0
      ? `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`
      : spellTime(at, { ...axis, kind: "clock" }, step).slice(0, step >= 0.1 ? 10 : step >= 0.01 ? 11 : 12);
    ticks.push({ at, label });
  }
  return ticks;
}

/** @param {number[]} values @param {number} share */
function quantile(values, share) {
  return Float64Array.from(values).sort()[Math.round(share * (values.length - 1))];
}

/**
 * Widens a range by a share at each end, and gives one that has no width some.
 * @param {Span} range
 * @param {number} share
 * @returns {Span}
 */
function padded([low, high], share) {
  [low, high] = [Math.max(low, -1e307), Math.min(high, 1e307)];
  const margin = high > low ? (high - low) * share : Math.abs(low) / 100 || 1;
  return [low - margin, high + margin];
}

/**
 * The range to draw values in, which leaves out glitches that would flatten the rest.
 * @param {number[]} values
 * @param {number[]} needed values that must be seen
 * @returns {Span}
 */
function valueRange(values, needed) {
  const low = Math.min(quantile(values, 0.02), ...needed);
  const high = Math.max(quantile(values, 0.98), ...needed);
  const reach = high > low ? 6 * (high - low) : Infinity;
  const near = values.filter((value) => value >= low - reach && value <= high + reach);
  return padded([Math.min(low, ...near), Math.max(high, ...near)], 0.06);
}

/** Draws within a chart's frame, in the units of its data. */
class Canvas {
  /** @param {Span} x @param {Span} y @param {number} width @param {number} height */
  constructor(x, y, width, height) {
    this.xRange = x;
    this.yRange = y;
    this.width = width;
    this.height = height;
    this.root = shape("g", {});
  }

  /** @param {number} value */
  x(value) {
    const [low, high] = this.xRange;
    return Math.round(10 * this.width * Math.max(0, Math.min(1, (value - low) / (high - low)))) / 10;
  }

  /** @param {number} value */
  y(value) {
    const [low, high] = this.yRange;
    return Math.round(10 * this.height * Math.max(0, Math.min(1, (high - value) / (high - low)))) / 10;
  }

  /** @param {string} className @param {Line} line */
  line(className, { x, y }) {
    if (x.length === 0) return;
    this.root.append(shape("path", { class: className, d: "M" + x.map((at, i) => `${this.x(at)} ${this.y(y[i])}`).join("L") }));
  }

  /** A series, with its samples marked where there is room. @param {string} className @param {Line} line */
  samples(className, line) {
    this.line(`data ${className}`, line);
    if (this.x(line.x[line.x.length - 1]) - this.x(line.x[0]) < 4 * (line.x.length - 1)) return;
    line.x.forEach((at, i) => this.root.append(shape("circle", { class: className, cx: this.x(at), cy: this.y(line.y[i]), r: 1.8 })));
  }

  /** @param {string} className @param {number} value @param {Span} [span] */
  level(className, value, span = this.xRange) {
    this.line(className, { x: span, y: [value, value] });
  }

  /** @param {string} className @param {number} at */
  upright(className, at) {
    this.line(className, { x: [at, at], y: this.yRange });
  }

  /**
   * Boxes at least wide enough to see. They are one shape, so that it is no darker where they overlap.
   * @param {string} className @param {Span[]} spans @param {Span} [heights]
   */
  boxes(className, spans, [low, high] = this.yRange) {
    const outlines = spans.map(([from, to]) => {
      const grow = Math.max(0, 3 - (this.x(to) - this.x(from))) / 2;
      return `M${this.x(from) - grow} ${this.y(low)}H${this.x(to) + grow}V${this.y(high)}H${this.x(from) - grow}Z`;
    });
    if (spans.length > 0) this.root.append(shape("path", { class: `area ${className}`, d: outlines.join("") }));
  }
}

/**
 * @typedef {object} Chart
 * @property {string} title
 * @property {number} height
 * @property {Span} x
 * @property {Span} y
 * @property {(count: number) => Tick[]} xTicks
 * @property {Tick[]} yTicks
 * @property {number} [left] the room for the labels of y
 * @property {(canvas: Canvas) => void} draw
 * @property {Line} hover the points that the pointer reads
 * @property {(x: number, y: number) => string} tip
 */

/** @param {Tick[]} ticks */
function roomFor(ticks) {
  return Math.max(40, 10 + 7 * Math.max(...ticks.map((tick) => tick.label.length)));
}

/**
 * Makes an element that draws a chart at whatever width it is given.
 * @param {Chart} chart
 */
function chartElement(chart) {
  const holder = el("div", "canvas");
  holder.style.height = `${chart.height}px`;
  const observer = new ResizeObserver(() => {
    if (!holder.isConnected) observer.disconnect();
    else if (holder.clientWidth > 0) drawChart(holder, chart);
  });
  observer.observe(holder);
  return holder;
}

/** @param {HTMLElement} holder @param {Chart} chart */
function drawChart(holder, chart) {
  const [left, top, width] = [chart.left ?? roomFor(chart.yTicks), 8, holder.clientWidth];
  const canvas = new Canvas(chart.x, chart.y, Math.max(1, width - left - 6), chart.height - top - 20);
  for (const { at, label } of chart.yTicks) {
    canvas.level("grid", at);
    canvas.root.append(shape("text", { x: -8, y: canvas.y(at) + 4, "text-anchor": "end" }, label));
  }
  let taken = -left;
  for (const { at, label } of chart.xTicks(Math.max(3, canvas.width / 80))) {
    const [x, half] = [canvas.x(at), 3.4 * label.length];
    canvas.root.append(shape("path", { class: "axis", d: `M${x} ${canvas.height}v3` }));
    if (x - half < taken || x + half > canvas.width + 6) continue;
    canvas.root.append(shape("text", { x, y: canvas.height + 16, "text-anchor": "middle" }, label));
    taken = x + half + 4;
  }
  canvas.level("axis", chart.y[0]);
  chart.draw(canvas);
  canvas.root.setAttribute("transform", `translate(${left} ${top})`);
  holder.replaceChildren(shape("svg", { width, height: chart.height, role: "img", "aria-label": chart.title }, canvas.root));

  const [point, tip] = [shape("circle", { r: 3.5 }), el("div", "tip")];
  holder.onpointerleave = () => [point, tip].forEach((part) => part.remove());
  holder.onpointermove = (event) => {
    const frame = holder.getBoundingClientRect();
    const { x, y } = chart.hover;
    /** @param {number} i */
    const distance = (i) => Math.abs(canvas.x(x[i]) + left + frame.left - event.clientX) + Math.abs(canvas.y(y[i]) + top + frame.top - event.clientY) / 50;
    const nearest = x.reduce((best, _, i) => (distance(i) < distance(best) ? i : best), 0);
    point.setAttribute("cx", String(canvas.x(x[nearest])));
    point.setAttribute("cy", String(canvas.y(y[nearest])));
    tip.textContent = chart.tip(x[nearest], y[nearest]);
    canvas.root.append(point);
    holder.append(tip);
    tip.style.left = `${Math.max(0, Math.min(left + canvas.x(x[nearest]) - tip.offsetWidth / 2, width - tip.offsetWidth))}px`;
  };
}
