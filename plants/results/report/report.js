// The report's charts. Time is counted in steps, and its labels come ready in the case's zone.
// Names reach the page only as text nodes or as canvas text.

const data = JSON.parse(document.getElementById("data").textContent);
const { plant, names, clock } = data;
const STEPS = clock.length - 1,
  UNITS = names.length;
const MOST_LINES = 30,
  MOST_POINTS = 1500,
  NO_VALUE = 65535;
const STATES = ["idle", "standby", "production"];
const STATE_COLOURS = ["#e3e7ec", "#e69f00", "#1673b1"];
const BLUE = "#1673b1",
  PALE = "#1673b133",
  GREEN = "#2e8b57",
  RED = "#c0392b",
  PURPLE = "#9b59b6",
  INK = "#111820";
const UNIT_COLOURS = [BLUE, "#e69f00", GREEN, PURPLE, "#56b4e9", "#8c564b"];
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

const byId = (id) => document.getElementById(id);
const indices = (count) => [...Array(count).keys()];
const view = { first: 0, end: STEPS, unit: -1 };
const charts = [],
  timeCharts = [];

function bytes(text) {
  const raw = atob(text),
    result = new Uint8Array(raw.length);
  for (let n = 0; n < raw.length; n++) result[n] = raw.charCodeAt(n);
  return result;
}

function byUnit(flat) {
  const width = flat.length / UNITS;
  return indices(UNITS).map((unit) => flat.subarray(unit * width, (unit + 1) * width));
}

function unpack({ low, grain, levels }) {
  const codes = new Uint16Array(bytes(levels).buffer);
  return byUnit(
    new Float32Array(codes).map((code) => (code === NO_VALUE ? NaN : low + grain * code)),
  );
}

const state = byUnit(bytes(data.state));

// ---- Time

const day = (edge) => `${Number(clock[edge].slice(8, 10))} ${MONTHS[clock[edge].slice(5, 7) - 1]}`;
const hour = (edge) => clock[edge].slice(11, 16);
const minuteOfDay = (edge) => 60 * clock[edge].slice(11, 13) + Number(clock[edge].slice(14, 16));
const clockChanges = clock.some((text) => text.slice(16) !== clock[0].slice(16));

function timeTicks(chart) {
  const least = (data.stepMinutes * (view.end - view.first) * 62) / chart.innerWidth;
  const every = [5, 15, 30, 60, 120, 180, 360, 720].find((minutes) => minutes >= least) ?? 1440;
  const ticks = [];
  for (let edge = view.first; edge <= view.end; edge++) {
    const minute = minuteOfDay(edge),
      last = ticks.at(-1);
    const free = !last || (edge - last[0]) * data.stepMinutes >= 0.65 * least;
    if (free && minute % every < data.stepMinutes)
      ticks.push([edge, minute ? hour(edge) : day(edge)]);
  }
  return ticks;
}

// A value per step holds for that step; a value per edge is joined to the next.
function points(values) {
  const result = [],
    held = values.length === STEPS;
  if (view.end - view.first > 2 * MOST_POINTS) return extremes(values);
  for (let n = view.first; n < view.end + !held; n++) {
    result.push([n, values[n]]);
    if (held) result.push([n + 1, values[n]]);
  }
  return result;
}

// Where many steps share a pixel, their lowest and highest value draw the same picture.
function extremes(values) {
  const result = [],
    width = Math.ceil((view.end - view.first) / MOST_POINTS);
  for (let first = view.first; first < view.end; first += width) {
    const known = values.slice(first, Math.min(first + width, view.end)).filter(Number.isFinite);
    result.push([first, Math.min(...known)], [first + width / 2, Math.max(...known)]);
  }
  return result;
}

function timeAxes(chart, lists, extra = []) {
  const visible = lists.map((values) =>
    values.slice(view.first, view.end + (values.length > STEPS)),
  );
  chart.axes([view.first, view.end], timeTicks(chart), extent([...visible, extra]));
}

function addTimeChart(options) {
  const describe = (x, y) => {
    const step = Math.floor(x),
      offset = clockChanges ? ` (UTC${clock[step].slice(16)})` : "";
    return [
      `${day(step)} ${hour(step)}${offset} to ${hour(step + 1)}`,
      ...options.describe(step, y),
    ];
  };
  const chart = new Chart(byId("charts"), { height: 150, ...options, describe });
  charts.push(chart);
  timeCharts.push(chart);
  return chart;
}

// ---- The plant

// Each series is [label, values, colour, filled]. One without any value is left out.
function addPlantChart(id, title, digits, series, { height = 130, more = () => [] } = {}) {
  series = series.filter(([, values]) => values.some(Number.isFinite));
  const zero = new Float32Array(STEPS);
  addTimeChart({
    id,
    title,
    height,
    paint(chart) {
      timeAxes(
        chart,
        series.map(([, values]) => values),
        [0],
      );
      for (const [label, values, colour, filled] of series) {
        if (filled) chart.area(points(zero), points(values), colour);
        else chart.line(points(values), colour);
        chart.legend(label, colour, !filled);
      }
    },
    describe: (step) => [
      ...series.map(
        ([label, values]) => `${label}: ${format(values[step + values.length - STEPS], digits)}`,
      ),
      ...more(step),
    ],
  });
}

const ifUsed = (label, values, colour) => (values.some(Boolean) ? [[label, values, colour]] : []);

addPlantChart(
  "supply",
  "Supply and load, MW",
  2,
  [
    ["available", plant.available_mw, "#a9d8b6", true],
    ["used", plant.used_mw, "#8dbbdc", true],
    ...(plant.bought_mw.some(Boolean) ? [["own supplies", plant.available_mw, GREEN]] : []),
    ...ifUsed("bought", plant.bought_mw, RED),
    ...ifUsed("sold", plant.sold_mw, INK),
    ...ifUsed("base load", plant.base_load_mw ?? [], PURPLE),
  ],
  { height: 180, more: (step) => [`curtailed: ${format(plant.curtailed_mw[step], 2)}`] },
);

if (plant.forecast_mw) {
  if (plant.available_mw.some(Boolean)) {
    addPlantChart("forecast", "Forecast against real power, MW", 2, [
      ["real", plant.available_mw, "#a9d8b6", true],
      ["forecast", plant.forecast_mw, INK],
    ]);
  }
  addPlantChart("plan", "Plan against outcome: the units' load, MW", 2, [
    ["outcome", plant.used_mw, "#8dbbdc", true],
    ["planned ahead", plant.planned_mw, INK],
  ]);
}

if (data.reserves.length) {
  const sides = { up: "up", down: "down", both: "up and down" };
  addPlantChart(
    "reserves",
    "Reserves held, MW",
    2,
    data.reserves.flatMap(([name, direction], n) => [
      [`${name}, ${sides[direction]}`, plant[`reserve_${name}_mw`], UNIT_COLOURS[n % 6]],
      ...ifUsed(`${name}, activated upwards`, plant[`activated_${name}_mw`] ?? [], INK),
      ...ifUsed(`${name}, sold but not held`, plant[`unheld_${name}_mw`] ?? [], RED),
    ]),
  );
}
if (plant.position_mw) {
  addPlantChart("position", "Position and imbalance, MW", 2, [
    ["bought a day ahead", plant.position_mw, "#8dbbdc", true],
    ["taken beyond that", plant.imbalance_mw, RED],
  ]);
}
if (data.batteryMwh) {
  const [initial, capacity] = data.batteryMwh;
  addPlantChart("battery", "Battery, MWh", 2, [
    ["level", [initial, ...plant.battery_mwh], GREEN],
    ["capacity", plant.battery_mwh.map(() => capacity), RED],
  ]);
}

const traded = [...plant.buy_price, ...plant.sell_price].some(Number.isFinite);
addPlantChart("prices", "Prices per MWh", 2, [
  ...(traded ? [] : [["price of power", plant.price_per_mwh, INK]]),
  ["to buy, with the tariff", plant.buy_price, RED],
  ["to sell", plant.sell_price, INK],
  ["shadow price: the worth of one more MWh", plant.shadow_price_per_mwh, PURPLE],
]);

// ---- Unit states

function addStateChart() {
  const counts = STATES.map((_, code) =>
    indices(STEPS).map((step) => state.reduce((sum, row) => sum + (row[step] === code), 0)),
  );
  // Rows thinner than a pixel only make a picture when like ones lie together.
  const order = indices(UNITS),
    sorted = UNITS > 2 * MOST_LINES;
  if (sorted) {
    const activity = state.map((row) => row.reduce((sum, code) => sum + code, 0));
    order.sort((a, b) => activity[b] - activity[a]);
  }
  const unitAt = (y) => order[UNITS - 1 - Math.floor(y)];
  const height = sorted ? 270 : 30 + UNITS * (UNITS <= 8 ? 24 : UNITS <= MOST_LINES ? 13 : 7);
  const chart = addTimeChart({
    id: "states",
    height,
    title: sorted ? "Unit states, busiest units first" : "Unit states",
    paint(chart) {
      const every = Math.ceil((12 * UNITS) / chart.innerHeight),
        pen = chart.pen;
      const labels = sorted
        ? roundTicks(1, UNITS, 6).map(([rank, text]) => [UNITS - rank + 0.5, text])
        : order
            .filter((unit) => unit % every === 0)
            .map((unit) => [UNITS - unit - 0.5, names[unit]]);
      chart.axes([view.first, view.end], timeTicks(chart), [0, UNITS], labels);
      const rows = Math.min(UNITS, Math.ceil(chart.innerHeight)),
        pitch = chart.innerHeight / rows;
      for (let row = 0; row < rows; row++) {
        const codes = state[order[Math.floor(((row + 0.5) * UNITS) / rows)]];
        const top = Math.round(MARGIN.top + row * pitch),
          bottom = Math.round(MARGIN.top + (row + 1) * pitch);
        for (let first = view.first, end = first; first < view.end; first = end) {
          while (end < view.end && codes[end] === codes[first]) end++;
          const left = Math.round(chart.x(first));
          pen.fillStyle = STATE_COLOURS[codes[first]];
          pen.fillRect(
            left,
            top,
            Math.max(Math.round(chart.x(end)) - left, 1),
            bottom - top - !sorted,
          );
        }
      }
      STATES.forEach((name, code) => chart.legend(name, STATE_COLOURS[code]));
      if (view.unit < 0) return;
      const top = UNITS - order.indexOf(view.unit);
      for (const y of [top, top - 1])
        chart.line(
          [
            [view.first, y],
            [view.end, y],
          ],
          INK,
        );
    },
    describe: (step, y) => [
      `${names[unitAt(y)]}: ${STATES[state[unitAt(y)][step]]}`,
      STATES.map((name, code) => `${format(counts[code][step], 0)} ${name}`).join(", "),
    ],
  });
  chart.click = (y) => follow(unitAt(y) === view.unit ? -1 : unitAt(y));
  if (sorted) {
    const on = counts[2].map((count, step) => count + counts[1][step]);
    addPlantChart("counts", "Units that are on", 0, [
      ["with those in standby", on, STATE_COLOURS[1], true],
      ["in production", counts[2], STATE_COLOURS[2], true],
    ]);
  }
}

// ---- Quantities of each unit

// By column: the lowest, the quartiles and the highest over the units that have a value.
function quantiles(rows) {
  const result = indices(5).map(() => new Float32Array(rows[0].length));
  const column = new Float32Array(UNITS);
  for (let n = 0; n < rows[0].length; n++) {
    let count = 0;
    for (const row of rows) if (!Number.isNaN(row[n])) column[count++] = row[n];
    const sorted = column.subarray(0, count).sort();
    result.forEach(
      (values, q) => (values[n] = count ? sorted[Math.round((q * (count - 1)) / 4)] : NaN),
    );
  }
  return result;
}

// With `producing`, the range and median leave out units at rest, whose zeros would swamp them.
function addUnitChart(id, title, digits, producing = false) {
  const rows = unpack(data[id]),
    limits = data[id].limits;
  const counted = (row, unit) =>
    row.map((value, step) => (STATES[state[unit][step]] === "production" ? value : NaN));
  const [lowest, lower, median, upper, highest] = quantiles(producing ? rows.map(counted) : rows);
  const distinct = [...new Set(limits)].sort((a, b) => a - b);
  const atEnd = rows[0].length > STEPS;
  addTimeChart({
    id,
    title,
    paint(chart) {
      const shown =
        view.unit < 0 ? [...new Set([distinct[0], distinct.at(-1)])] : [limits[view.unit]];
      timeAxes(
        chart,
        UNITS <= MOST_LINES ? rows : [lowest, highest, rows[view.unit] ?? lowest],
        shown,
      );
      if (UNITS <= UNIT_COLOURS.length && view.unit < 0) {
        rows.forEach((row, unit) => {
          chart.line(points(row), UNIT_COLOURS[unit]);
          chart.legend(names[unit], UNIT_COLOURS[unit], true);
        });
      } else if (UNITS <= MOST_LINES) {
        for (const row of rows) chart.line(points(row), view.unit < 0 ? "#1673b199" : PALE, 1);
        chart.legend("each unit", BLUE, true);
      } else {
        chart.area(points(lowest), points(highest), PALE);
        chart.area(points(lower), points(upper), "#1673b155");
        chart.line(points(median), BLUE);
        chart.legend(producing ? "units in production" : "all units", PALE);
        chart.legend("middle half", "#1673b177");
        chart.legend("median", BLUE, true);
      }
      if (view.unit >= 0) {
        chart.line(points(rows[view.unit]), INK, 2);
        chart.legend(names[view.unit], INK, true);
      }
      for (const limit of shown)
        chart.line(
          [
            [view.first, limit],
            [view.end, limit],
          ],
          RED,
          1,
          [6, 4],
        );
      chart.legend(
        `limit ${shown.map((limit) => Number(limit.toPrecision(6))).join(" to ")}`,
        RED,
        true,
      );
    },
    describe(step) {
      const listed = UNITS <= 6 ? indices(UNITS) : view.unit < 0 ? [] : [view.unit];
      const lines = listed.map((unit) => [names[unit], rows[unit]]);
      if (UNITS > 6) lines.push(["highest", highest], ["median", median], ["lowest", lowest]);
      const values = lines.map(([label, row]) => `${label}: ${format(row[step + atEnd], digits)}`);
      return atEnd ? ["at the end of the step", ...values] : values;
    },
  });
}

// ---- Convergence

function addConvergenceChart() {
  const history = data.history.filter((line) => line.bound !== null || line.profit !== null);
  if (!history.length) return;
  const last = 1.04 * history.at(-1).seconds || 1;
  const series = [
    ["bound", "bound", RED],
    ["profit", "best profit, before the replay", BLUE],
  ];
  // The first values can be far off, and would flatten the part that decides the gap.
  const settled = history.slice(Math.floor(history.length / 4));
  charts.push(
    new Chart(byId("charts"), {
      id: "convergence",
      title: "Convergence over the seconds of the solve",
      height: 170,
      paint(chart) {
        const ticks = roundTicks(0, last, chart.innerWidth / 90).map(([x, text]) => [
          x,
          `${text} s`,
        ]);
        chart.axes(
          [0, last],
          ticks,
          extent(series.map(([key]) => settled.map((line) => line[key]))),
        );
        for (const [key, label, colour] of series) {
          const until = (n) => history[n + 1]?.seconds ?? last;
          chart.line(
            history.flatMap((line, n) => [
              [line.seconds, line[key]],
              [until(n), line[key]],
            ]),
            colour,
          );
          chart.legend(label, colour, true);
        }
      },
      describe(seconds) {
        const line = history.findLast((earlier) => earlier.seconds <= seconds) ?? history[0];
        return [
          `${format(line.seconds, 2)} s`,
          ...series.map(([key]) => `${key}: ${format(line[key], 2)}`),
        ];
      },
    }),
  );
}

// ---- Zooming, following and pointing

function redraw() {
  for (const chart of charts) chart.draw();
  byId("span").textContent =
    `${day(view.first)} ${hour(view.first)} to ${day(view.end)} ${hour(view.end)}`;
  byId("earlier").disabled = view.first === 0;
  byId("later").disabled = view.end === STEPS;
  byId("zoom-out").disabled = byId("reset").disabled = view.end - view.first === STEPS;
}

function show(first, length) {
  length = Math.min(Math.max(Math.round(length), 2), STEPS);
  view.first = Math.min(Math.max(Math.round(first), 0), STEPS - length);
  view.end = view.first + length;
  redraw();
}

function follow(unit) {
  view.unit = unit;
  byId("unit").value = names[unit] ?? "";
  redraw();
}

function showTip(event, lines) {
  const tip = Object.assign(byId("tip"), { hidden: false, textContent: lines.join("\n") });
  const beside = (at, size, room) =>
    `${Math.max(at + 14 + size > room ? at - 14 - size : at + 14, 0)}px`;
  tip.style.left = beside(event.clientX, tip.offsetWidth, innerWidth - 20);
  tip.style.top = beside(event.clientY, tip.offsetHeight, innerHeight);
}

function listen(chart) {
  const timed = timeCharts.includes(chart);
  let pressed = null;
  const dragged = (x) => [
    Math.floor(Math.min(x, pressed.x)),
    Math.floor(Math.max(x, pressed.x)) + 1,
  ];
  const clear = () => {
    byId("tip").hidden = true;
    for (const other of timeCharts) other.mark();
  };
  chart.box.onpointermove = (event) => {
    const [x, y] = chart.locate(event);
    showTip(event, chart.describe(x, y));
    const span = pressed ? dragged(x) : [Math.floor(x), Math.floor(x) + 1];
    if (timed) for (const other of timeCharts) other.mark(...span);
  };
  chart.box.onpointerleave = chart.box.onpointercancel = () => {
    pressed = null;
    clear();
  };
  if (!timed) return;
  chart.box.onpointerdown = (event) => {
    if (event.button) return;
    pressed = { x: chart.locate(event)[0], pixel: event.clientX };
    chart.box.setPointerCapture(event.pointerId);
  };
  chart.box.onpointerup = (event) => {
    if (!pressed) return;
    const [x, y] = chart.locate(event),
      [first, end] = dragged(x);
    if (Math.abs(event.clientX - pressed.pixel) > 5) show(first, end - first);
    else chart.click?.(y);
    pressed = null;
    clear();
  };
  chart.box.ondblclick = () => show(0, STEPS);
}

addStateChart();
addUnitChart("load", "Load of the stack, MW", 3, true);
addUnitChart("temperature", "Temperature, °C", 2);
addUnitChart("hto", "Hydrogen in oxygen (HTO), %", 3);
addUnitChart("voltage", "Cell voltage in production, V", 3, true);
addPlantChart("hydrogen", "Hydrogen, Nm³/h", 0, [
  ["made", plant.hydrogen_nm3_h, "#8dbbdc", true],
  ...ifUsed("delivered", plant.delivered_nm3_h, GREEN),
  ...(data.hydrogenIsCoupled ? ifUsed("sold beyond the demand", plant.sales_nm3_h, INK) : []),
]);
if (data.storage) {
  const [initial, capacity] = data.storage;
  addPlantChart("storage", "Storage, Nm³", 0, [
    ["level", [initial, ...plant.storage_nm3], GREEN],
    ["capacity", plant.storage_nm3.map(() => capacity), RED],
  ]);
}
if (data.hydrogenIsCoupled) {
  addPlantChart("hydrogen-prices", "Prices per Nm³", 3, [
    ["to sell", plant.sales_price, INK],
    ["shadow price: the worth of one more Nm³", plant.shadow_price_per_nm3, PURPLE],
  ]);
}
addConvergenceChart();
charts.forEach(listen);

// Each button moves the view by a share of its length, and scales that length.
const MOVES = {
  earlier: [-0.5, 1],
  later: [0.5, 1],
  "zoom-in": [0.25, 0.5],
  "zoom-out": [-0.5, 2],
};
for (const [id, [shift, factor]] of Object.entries(MOVES)) {
  byId(id).onclick = () =>
    show(view.first + shift * (view.end - view.first), factor * (view.end - view.first));
}
byId("reset").onclick = () => show(0, STEPS);
for (const name of names) element("option", byId("names"), { value: name });
byId("unit").oninput = (event) => {
  view.unit = names.indexOf(event.target.value);
  redraw();
};
for (const button of document.querySelectorAll("button.unit")) {
  button.onclick = () => follow(names.indexOf(button.textContent));
}
window.onresize = window.onbeforeprint = redraw;
redraw();
