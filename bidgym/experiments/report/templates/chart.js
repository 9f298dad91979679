// A small SVG chart, drawn at the width that it is shown at, so that its text stays legible on a phone.
"use strict";

const MARGIN = { top: 8, right: 6, bottom: 24, left: 54 };

// Children that are strings become text nodes, so no name is ever read as markup.
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function format(value, options) {
  const text = value.toLocaleString("en", options);
  return /[1-9]/.test(text) ? text.replace("-", "−") : text.replace("-", "");
}
const fixed = (value, decimals = 0) =>
  format(value, { minimumFractionDigits: decimals, maximumFractionDigits: decimals });

// Round values that cover all the data.
function ticksOver(values, count) {
  const low = values.reduce((a, b) => Math.min(a, b));
  const most = values.reduce((a, b) => Math.max(a, b)), high = most - low > 1e-3 ? most : low + 1;
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 2.5, 5, 10].find((each) => each * power >= rough);
  const first = Math.floor(low / step + 1e-9), last = Math.ceil(high / step - 1e-9);
  return Array.from({ length: last - first + 1 }, (_, number) => (first + number) * step);
}

const stroke = (line) => ({
  fill: "none", stroke: `var(--${line.colour})`, "stroke-width": line.width ?? 2,
  "stroke-dasharray": line.dash ?? "none", "stroke-linejoin": "round",
});

// Value number i belongs to the slot from x(i) to x(i + 1). It holds throughout, or is reached at the end.
const SHAPES = {
  steps: (values, x, y) => `M${x(0)},${y(values[0])}` + values.map((v, i) => `V${y(v)}H${x(i + 1)}`).join(""),
  levels: (values, x, y, start) =>
    "M" + [start, ...values].map((v, i) => `${x(i)},${y(v)}`).join("L"),
  bars: (values, x, y) =>
    values.map((v, i) => `M${x(i + 0.1)},${y(0)}V${y(v)}H${x(i + 0.9)}V${y(0)}Z`).join(""),
};

function axes({ xTicks }, ticks, x, y, width, height) {
  const rows = ticks.flatMap((tick) => [
    svg("path", { d: `M${x(0)},${y(tick)}H${width - MARGIN.right}`, stroke: `var(--${tick ? "rule" : "grey"})` }),
    svg("text", { x: x(0) - 6, y: y(tick) + 4, "text-anchor": "end" },
      format(tick, { notation: "compact", maximumSignificantDigits: 5 })),
  ]);
  const columns = xTicks(width).flatMap(([slot, text]) => [
    svg("path", { d: `M${x(slot)},${height - MARGIN.bottom}v4`, stroke: "var(--grey)" }),
    svg("text", { x: x(slot), y: height - 6, "text-anchor": "middle" }, text),
  ]);
  return [...rows, ...columns];
}

// `chart` has title, lines, shape, height, xTicks(width) and slotName(slot). Optional are floating (the axis need
// not hold zero), resting (the slot that is read out by default), chosen (a marked slot) and pick(slot).
function drawChart(parent, chart) {
  const { lines, height } = chart, count = lines[0].values.length;
  const place = html("span"), readings = lines.map(() => html("b"));
  const swatch = (line) =>
    svg("svg", { width: 22, height: 8, "aria-hidden": true }, svg("path", { d: "M0,4H22", ...stroke(line) }));
  const legend = html("ul", { class: "legend" },
    ...lines.map((line, number) => html("li", {}, swatch(line), line.name, readings[number])));
  const picture = svg("svg", { height, role: "img", tabindex: 0, "aria-label": `Chart: ${chart.title}` });
  parent.append(html("figure", {}, html("figcaption", {}, chart.title, " ", place), picture, legend));

  const width = picture.getBoundingClientRect().width, inner = width - MARGIN.left - MARGIN.right;
  const covered = lines.flatMap((line) => [chart.floating ? line.start : 0, ...line.values]);
  const ticks = ticksOver(covered, height / 45), range = ticks.at(-1) - ticks[0];
  const x = (slot) => +(MARGIN.left + (inner * slot) / count).toFixed(1);
  const y = (value) =>
    +(MARGIN.top + ((height - MARGIN.top - MARGIN.bottom) * (ticks.at(-1) - value)) / range).toFixed(1);
  const band = (colour) => svg("rect", {
    y: MARGIN.top, height: height - MARGIN.top - MARGIN.bottom, width: Math.max(inner / count, 2),
    fill: `var(--${colour})`, opacity: 0.3, visibility: "hidden",
  });
  const moveTo = (node, slot) =>
    fill(node, { x: x(slot ?? 0), visibility: slot === undefined ? "hidden" : "visible" }, []);
  const cursor = band("grey");
  const paths = lines.map((line) => svg("path", {
    d: SHAPES[chart.shape](line.values, x, y, line.start), class: "line",
    ...(chart.shape === "bars" ? { fill: `var(--${line.colour})` } : stroke(line)),
  }));
  picture.setAttribute("viewBox", `0 0 ${width} ${height}`);
  picture.append(...axes(chart, ticks, x, y, width, height), moveTo(band("orange"), chart.chosen), cursor,
    ...paths.reverse());

  follow(picture, chart, count, (clientX) => (clientX - MARGIN.left) * count / inner, (slot) => {
    moveTo(cursor, slot);
    const shown = slot ?? chart.resting;
    place.textContent = shown === undefined ? "" : chart.slotName(shown);
    lines.forEach((line, number) => {
      readings[number].textContent = shown === undefined ? "" : fixed(line.values[shown], line.decimals);
    });
  });
}

// Call `show` with the slot under the pointer or the arrow keys, or with nothing once they leave.
function follow(picture, chart, count, slotAt, show) {
  let slot;
  const go = (to) => show((slot = to === undefined ? to : Math.min(Math.max(Math.floor(to), 0), count - 1)));
  const point = (event) => go(slotAt(event.clientX - picture.getBoundingClientRect().left));
  picture.onpointermove = picture.onpointerdown = point;
  picture.onpointerleave = (event) => event.pointerType === "mouse" && go();
  picture.onblur = () => go();
  picture.onclick = (event) => { point(event); chart.pick?.(slot); };
  picture.onkeydown = (event) => {
    if (event.key === "Enter" && slot !== undefined) chart.pick?.(slot);
    const move = { ArrowLeft: -1, ArrowRight: 1, Home: -count, End: count }[event.key];
    if (!move) return;
    event.preventDefault();
    go((slot ?? chart.resting ?? -1) + move);
  };
  go();
}
