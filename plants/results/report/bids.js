// The charts of a bid. Time is counted in steps. A fan has a row for each percentile.

const data = JSON.parse(document.getElementById("data").textContent);
const { clock, period, curves } = data;
const STEPS = clock.length - 1,
  BLUE = "#1673b1",
  MEDIAN = 3;
const BANDS = [
  ["all", "#1673b11f"],
  ["5 to 95%", "#1673b12e"],
  ["25 to 75%", "#1673b147"],
];
const byId = (id) => document.getElementById(id);
const hour = (edge) => clock[edge].slice(11, 16);
const when = (edge) => `${clock[edge].slice(0, 10)} ${hour(edge)}`;
const held = (values) => values.flatMap((value, n) => [n, n + 1].map((x) => [x, value]));
const choice = byId("period"),
  charts = [];

function add(options) {
  charts.push(new Chart(byId("charts"), { height: 140, ...options }));
  return charts.at(-1);
}

function addTimeChart(id, title, rows, draw, describe) {
  const chart = add({
    id,
    title,
    paint(chart) {
      const every = [1, 2, 4, 8, 12, 24].find((n) => (n * chart.innerWidth) / STEPS > 60);
      const apart = every ?? 24 * Math.ceil((2.5 * STEPS) / chart.innerWidth);
      const edges = [...clock.keys()].filter((edge) => edge % apart === 0);
      const ticks = edges.map((edge) => [edge, hour(edge)]);
      chart.axes([0, STEPS], ticks, extent([...rows, [0]]));
      draw(chart);
    },
    describe: (x) => [when(Math.floor(x)), ...describe(Math.floor(x))],
  });
  chart.box.addEventListener("click", (event) => {
    choice.value = period[Math.floor(chart.locate(event)[0])];
    curveChart.draw();
  });
}

// Its axis spans the points between the exchange's limits, where the curve bends.
const curveChart = add({
  id: "curve",
  title: "Bid: MW bought against the price per MWh",
  height: 190,
  paint(chart) {
    const [prices, quantities] = curves[choice.value];
    const seen = data.fans[0][2].map((row) => row[period.indexOf(Number(choice.value))]);
    const span = extent([seen, prices.slice(1, -1)]);
    chart.axes(span, roundTicks(...span, chart.innerWidth / 90), extent([quantities, [0]]));
    const points = prices.map((price, n) => [price, quantities[n]]);
    chart.line([[span[0], quantities[0]], ...points, [span[1], quantities.at(-1)]], BLUE, 2);
  },
  describe(price) {
    const [prices, quantities] = curves[choice.value];
    const after = prices.findIndex((own) => own > price);
    let mw = after ? quantities.at(-1) : quantities[0];
    if (after > 0) {
      const share = (price - prices[after - 1]) / (prices[after] - prices[after - 1]);
      mw = quantities[after - 1] + share * (quantities[after] - quantities[after - 1]);
    }
    return [`at ${format(price, 2)}: ${format(mw, 1)} MW`];
  },
});

for (const [id, title, rows] of data.fans) {
  const draw = (chart) => {
    BANDS.forEach(([label, colour], n) => {
      chart.area(held(rows[n]), held(rows.at(-1 - n)), colour);
      chart.legend(label, colour);
    });
    chart.line(held(rows[MEDIAN]), BLUE);
    chart.legend("median", BLUE, true);
  };
  addTimeChart(id, title, rows, draw, (step) => [
    `median ${format(rows[MEDIAN][step], 1)}`,
    ...BANDS.map(
      ([label], n) => `${label}: ${format(rows[n][step], 1)} to ${format(rows.at(-1 - n)[step], 1)}`,
    ),
  ]);
}

data.offers.forEach(([name, values], n) =>
  addTimeChart(
    `offer-${n}`,
    `Offer of ${name} (MW)`,
    [values],
    (chart) => chart.line(held(values), BLUE),
    (step) => [`${format(values[step], 2)} MW`],
  ),
);

const [profits, shares] = data.profits;
add({
  id: "profits",
  title: "The chance (%) of no more than a profit",
  height: 170,
  paint(chart) {
    const span = extent([profits]);
    chart.axes(span, roundTicks(...span, chart.innerWidth / 110), [0, 104]);
    const stairs = profits.flatMap((profit, n) => [
      [profit, 100 * (shares[n - 1] ?? 0)],
      [profit, 100 * shares[n]],
    ]);
    chart.line([[span[0], 0], ...stairs, [span[1], 100]], BLUE, 2);
  },
  describe(profit) {
    const share = shares[profits.findLastIndex((own) => own <= profit)] ?? 0;
    return [`${format(100 * share, 0)}% up to ${format(profit, 0)}`];
  },
});

for (const chart of charts) {
  const tip = byId("tip");
  chart.box.addEventListener("pointermove", (event) => {
    tip.textContent = chart.describe(...chart.locate(event)).join("\n");
    tip.hidden = false;
    tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20)}px`;
    tip.style.top = `${event.clientY + 14}px`;
  });
  chart.box.addEventListener("pointerleave", () => (tip.hidden = true));
}

curves.forEach((_, n) => choice.add(new Option(when(period.indexOf(n)), n)));
// The curve with the most points comes first.
const sizes = curves.map(([prices]) => prices.length);
choice.value = sizes.indexOf(Math.max(...sizes));
choice.addEventListener("change", () => curveChart.draw());
const drawAll = () => charts.forEach((chart) => chart.draw());
addEventListener("resize", drawAll);
drawAll();
