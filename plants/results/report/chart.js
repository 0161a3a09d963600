"use strict";
// One canvas chart: axes, lines, areas and a legend. It knows nothing of plants.

const MARGIN = { left: 84, right: 22, top: 8, bottom: 22 };

function element(tag, parent, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function format(value, digits) {
  if (!Number.isFinite(value)) return "none";
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  return (Number(value.toFixed(digits)) + 0).toLocaleString("en", options);
}

// About `count` round values from low to high, as [value, label].
function roundTicks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const digits = Math.min(Math.max(0, -Math.floor(Math.log10(step) + 1e-9)), 12);
  const ticks = [];
  for (let n = Math.ceil(low / step); n * step <= high && ticks.length < 50; n++) {
    ticks.push([n * step, format(n * step, digits)]);
  }
  return ticks;
}

// The range of all finite values, with a little room around it.
function extent(lists) {
  let low = Infinity,
    high = -Infinity;
  for (const list of lists) {
    for (const value of list) {
      if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
  }
  if (low > high) return [0, 1];
  const size = Math.abs(high);
  const room = high - low > 1e-9 * size ? 0.07 * (high - low) : 0.1 * size || 1;
  return [low === 0 ? 0 : low - room, high + room];
}

class Chart {
  // `paint(chart)` draws it, and `describe(x, y)` gives the lines of its tooltip.
  constructor(parent, { id, title, height, paint, describe }) {
    Object.assign(this, { height, paint, describe });
    const figure = element("figure", parent, { id: `chart-${id}` });
    const caption = element("figcaption", figure);
    element("h2", caption, { textContent: title });
    this.legendBox = element("span", caption, { className: "legend" });
    this.box = element("div", figure, { className: "plot" });
    this.canvas = element("canvas", this.box, { role: "img", ariaLabel: title });
    this.canvas.style.height = `${height}px`;
    this.cursor = element("div", this.box, { className: "cursor", hidden: true });
    this.pen = this.canvas.getContext("2d");
  }

  draw() {
    const ratio = window.devicePixelRatio || 1,
      width = this.box.clientWidth;
    [this.canvas.width, this.canvas.height] = [width * ratio, this.height * ratio];
    this.pen.scale(ratio, ratio);
    this.pen.font = "11px system-ui, sans-serif";
    this.innerWidth = Math.max(width - MARGIN.left - MARGIN.right, 1);
    this.innerHeight = this.height - MARGIN.top - MARGIN.bottom;
    this.legendBox.replaceChildren();
    this.paint(this);
  }

  x(value) {
    const [low, high] = this.xRange;
    return MARGIN.left + ((value - low) / (high - low)) * this.innerWidth;
  }

  y(value) {
    const [low, high] = this.yRange;
    return MARGIN.top + ((high - value) / (high - low)) * this.innerHeight;
  }

  // The data's coordinates under the pointer, kept inside the plot.
  locate(event) {
    const box = this.box.getBoundingClientRect();
    const within = ([low, high], share) =>
      low + (high - low) * Math.min(Math.max(share, 1e-9), 1 - 1e-9);
    return [
      within(this.xRange, (event.clientX - box.left - MARGIN.left) / this.innerWidth),
      within(this.yRange, 1 - (event.clientY - box.top - MARGIN.top) / this.innerHeight),
    ];
  }

  // Draws the grid and labels, and confines what follows to the plot.
  axes(xRange, xTicks, yRange, yTicks = roundTicks(...yRange, this.innerHeight / 24)) {
    Object.assign(this, { xRange, yRange });
    const pen = this.pen;
    const label = (text, x, y, textAlign) => {
      Object.assign(pen, { fillStyle: "#566270", textAlign, textBaseline: "middle" });
      pen.fillText(text, x, y);
      pen.fillStyle = "#e9ecf0";
    };
    for (const [value, text] of xTicks) {
      label(text, this.x(value), this.height - 10, "center");
      pen.fillRect(Math.round(this.x(value)), MARGIN.top, 1, this.innerHeight + 4);
    }
    for (const [value, text] of yTicks) {
      label(this.shortened(text), MARGIN.left - 6, this.y(value), "right");
      pen.fillRect(MARGIN.left, Math.round(this.y(value)), this.innerWidth, 1);
    }
    pen.beginPath();
    pen.rect(MARGIN.left, MARGIN.top - 1, this.innerWidth, this.innerHeight + 2);
    pen.clip();
  }

  // Names mostly differ at their ends, so the middle gives way.
  shortened(text) {
    const letters = [...text];
    for (
      let keep = letters.length >> 1;
      this.pen.measureText(text).width > MARGIN.left - 8;
      keep--
    ) {
      text = `${letters.slice(0, keep - 1).join("")}…${letters.slice(-keep).join("")}`;
    }
    return text;
  }

  // Points are [x, y]. The line breaks where y is not a number.
  line(points, colour, lineWidth = 1.5, dash = []) {
    const pen = this.pen;
    Object.assign(pen, { strokeStyle: colour, lineWidth, lineJoin: "round" }).setLineDash(dash);
    pen.beginPath();
    let down = false;
    for (const [x, y] of points) {
      if (Number.isFinite(y)) pen[down ? "lineTo" : "moveTo"](this.x(x), this.y(y));
      down = Number.isFinite(y);
    }
    pen.stroke();
  }

  area(lower, upper, colour) {
    const pen = this.pen;
    pen.fillStyle = colour;
    pen.beginPath();
    for (let first = 0, end = 0; first < upper.length; first = ++end) {
      while (end < upper.length && Number.isFinite(upper[end][1])) end++;
      const outline = [...upper.slice(first, end), ...lower.slice(first, end).reverse()];
      outline.forEach(([x, y], n) => pen[n ? "lineTo" : "moveTo"](this.x(x), this.y(y)));
    }
    pen.fill();
  }

  legend(text, colour, thin = false) {
    const key = element("i", this.legendBox);
    Object.assign(
      key.style,
      { background: colour },
      thin && { height: "2px", verticalAlign: "middle" },
    );
    this.legendBox.append(text);
  }

  mark(from, to) {
    this.cursor.hidden = from === undefined;
    if (from === undefined) return;
    Object.assign(this.cursor.style, {
      left: `${this.x(from)}px`,
      width: `${this.x(to) - this.x(from)}px`,
    });
  }
}
