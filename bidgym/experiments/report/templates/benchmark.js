// The charts of a benchmark or an audit: cumulative profit, and one day of one policy against the reference optimum.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const policies = new Map(data.policies.map((policy) => [policy.name, policy]));
const reference = policies.get(data.reference);
const referenceInWords = reference.name === "oracle" ? "the oracle" : reference.name;
// Beside asset-backed, the oracle's speculation would flatten every other line.
const others = data.policies.filter((policy) => policy !== reference && policy.name !== "oracle");
const COLOURS = ["blue", "orange", "green", "purple", "gold", "pink", "teal", "brown"];
const FIXED_STYLES = new Map([
  [reference.name, { colour: "ink", dash: "5 3", width: 1.5 }], ["naive", { colour: "grey" }],
]);
const money = (value) => `${fixed(value)} ${data.currency}`.trim();
const inMoney = data.currency ? `, ${data.currency}` : "";

function runningTotal(values) {
  let total = 0;
  return values.map((value) => (total += value));
}

function dayOf(series, day) {
  series.values ??= runningTotal(series.changes).map((whole) => whole / 10 ** series.decimals);
  const first = data.dayStarts[day], continues = day % data.episodeDays > 0;
  const values = series.values.slice(first, data.dayStarts[day + 1]);
  // Only storage, which is a level, is drawn from its `start`.
  return { values, decimals: series.decimals, start: continues ? series.values[first - 1] : data.storedAtStart };
}

const byDate = {
  slotName: (day) => data.dates[day],
  xTicks(width) {
    const count = data.dates.length, unit = count > 2 * data.episodeDays ? data.episodeDays : 1;
    const every = unit * Math.ceil(count / unit / Math.max(Math.floor(width / 110), 1));
    const fits = (day) => day % every === 0 && ((count - day) / count) * width > 45;
    return data.dates.flatMap((date, day) => (fits(day) ? [[day, date]] : []));
  },
};

// An audit's local days may have 23 or 25 hours, so it gives each step's minute of the day.
function clock(day, step) {
  const minutes = data.minutes ? dayOf(data.minutes, day).values[step] : step * data.stepMinutes;
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  return `${two(minutes / 60)}:${two(minutes % 60)}`;
}
const clocksOf = (day) =>
  Array.from({ length: data.dayStarts[day + 1] - data.dayStarts[day] }, (_, step) => clock(day, step));
const byClock = (clocks) => ({
  slotName: (step) => clocks[step],
  xTicks: () => clocks.flatMap((time, step) => (/^(00|06|12|18):00$/.test(time) ? [[step, time]] : [])),
});

function drawCumulative() {
  const choice = byId("baseline"), base = policies.get(choice.value);
  let number = -1;
  const nextStyle = () => ({ colour: COLOURS[++number % COLOURS.length], dash: number < COLOURS.length ? "none" : "2 3" });
  const lines = [reference, ...others].map((policy) => ({
    name: policy.name, start: 0, ...(FIXED_STYLES.get(policy.name) ?? nextStyle()),
    values: runningTotal(policy.daily.map((profit, day) => profit - (base?.daily[day] ?? 0))),
  }));
  byId("cumulative-chart").replaceChildren();
  drawChart(byId("cumulative-chart"), {
    title: choice.selectedOptions[0].text + inMoney, lines, shape: "levels", height: 320,
    resting: data.dates.length - 1, ...byDate,
  });
}

const chosenPolicy = () => data.policies[byId("policy").value];
const regrets = () => chosenPolicy().daily.map((profit, day) => reference.daily[day] - profit);

function chooseDay(day) {
  byId("date").selectedIndex = day;
  drawDay();
}
const chooseCostliest = () => chooseDay(regrets().indexOf(Math.max(...regrets())));

function priceLines(day) {
  const [ahead, surplus, shortfall] = data.prices.map((series) => dayOf(series, day));
  const deviations = surplus.values.every((price, step) => price === shortfall.values[step])
    ? [{ name: "imbalance", colour: "orange", width: 1.25, ...surplus }]
    : [{ name: "surplus", colour: "green", width: 1.25, ...surplus },
       { name: "shortfall", colour: "orange", width: 1.25, dash: "3 2", ...shortfall }];
  return [{ name: "day-ahead", colour: "purple", ...ahead }, ...deviations];
}

// One panel of the policy's trades and one of its reserves, to be read against the level in store.
function commitmentPanels(policy, day) {
  const lines = data.products.map((product, number) => (
    { ...product, colour: COLOURS[number % COLOURS.length], ...dayOf(policy.book[number], day) }));
  return [["Energy sold in each auction", true], ["Reserve held", false]]
    .map(([title, energy]) => (
      { title: `${title} by ${policy.name}, MW`, shape: "steps", lines: lines.filter((line) => line.energy === energy) }))
    .filter((panel) => panel.lines.length);
}

function dayPanels(policy, day) {
  const titles = {
    profit: `Profit in each step${inMoney}`, position: data.products.length ? "Last position, with calls, MW" : "Offer, as cleared, MW", delivered: "Delivery, MW",
    curtailed: "Curtailment, MW", stored: data.storedMeasure,
  };
  const panels = Object.keys(policy.series).map((key) => ({
    title: titles[key], shape: key === "stored" ? "levels" : "steps", floating: key === "stored",
    lines: [{ name: reference.name, ...FIXED_STYLES.get(reference.name), ...dayOf(reference.series[key], day) },
            { name: policy.name, colour: "blue", ...dayOf(policy.series[key], day) }],
  }));
  if (!data.prices) return panels;
  const title = data.currency ? `Prices, ${data.currency}/MWh` : "Prices per MWh";
  return [{ title, shape: "steps", lines: priceLines(day) }, ...panels, ...commitmentPanels(policy, day)];
}

function fillDayTable(panels, clocks) {
  const columns = panels.flatMap((panel) => panel.lines.map((line) => ({ title: panel.title, ...line })));
  const heading = (column) => html("th", { scope: "col" }, column.title, html("small", {}, column.name));
  const row = (time, step) => html("tr", {}, html("th", { scope: "row" }, time),
    ...columns.map((column) => html("td", {}, fixed(column.values[step], column.decimals))));
  byId("day-table").replaceChildren(
    html("thead", {}, html("tr", {}, html("th", { scope: "col" }, "From"), ...columns.map(heading))),
    html("tbody", {}, ...clocks.map(row)));
}

function drawDay() {
  const policy = chosenPolicy(), day = byId("date").selectedIndex, panels = dayPanels(policy, day);
  const hadFocus = byId("regret-chart").contains(document.activeElement), scrolled = scrollY;
  byId("earlier").disabled = day === 0;
  byId("later").disabled = day === data.dates.length - 1;
  byId("day-summary").replaceChildren(
    `On ${data.dates[day]}, `, html("b", {}, policy.name), " earned ", html("b", {}, money(policy.daily[day])),
    ` and ${referenceInWords} `, html("b", {}, money(reference.daily[day])), `. Hours are in ${data.clock}.`,
    regrets()[day] < 0 ? ` A policy can lead for a day, since ${referenceInWords} plans whole episodes${
      reference.name === "oracle" ? "" : " and does not speculate"}.` : "");
  byId("regret-chart").replaceChildren();
  byId("day-charts").replaceChildren();
  drawChart(byId("regret-chart"), {
    title: `Lost to ${referenceInWords} on each day${inMoney}`, shape: "bars", height: 130, ...byDate,
    lines: [{ name: policy.name, colour: "blue", values: regrets() }], chosen: day, resting: day, pick: chooseDay,
  });
  for (const panel of panels) drawChart(byId("day-charts"), { ...panel, height: 200, ...byClock(clocksOf(day)) });
  fillDayTable(panels, clocksOf(day));
  if (hadFocus) byId("regret-chart").querySelector("svg").focus({ preventScroll: true });
  scrollTo(scrollX, scrolled);  // The page was shorter while the charts were empty.
}

data.policies.forEach(({ name }, number) => {
  if (name !== reference.name) byId("policy").add(new Option(name, number, false, name === data.best));
});
for (const date of data.dates) byId("date").add(new Option(date));
byId("baseline").onchange = drawCumulative;
byId("policy").onchange = byId("date").onchange = drawDay;
byId("earlier").onclick = () => chooseDay(byId("date").selectedIndex - 1);
byId("later").onclick = () => chooseDay(byId("date").selectedIndex + 1);
byId("worst").onclick = chooseCostliest;
drawCumulative();
chooseCostliest();

let drawnWidth = document.body.clientWidth;
addEventListener("resize", () => {
  if (drawnWidth === document.body.clientWidth) return;
  drawnWidth = document.body.clientWidth;
  drawCumulative();
  drawDay();
});
