"use strict";
const NARROW_PIXELS = 560, PRINTED_PIXELS = 680, PRINTED_HEIGHT = 0.8, PANEL_PIXELS = 260, BLANK_PIXELS = 120;
const figures = new Map(
  [...document.querySelectorAll("figure")].map((frame) => [frame, JSON.parse(frame.querySelector("script").textContent)]),
);
const figureCalled = (name) => figures.get(document.getElementById(name));
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

// Panels side by side would overlap on a phone.
function stackPanels(layout) {
  const count = layout.meta.panels, height = PANEL_PIXELS * count, gap = 100 / height;
  for (let n = 0; n < count; n++) {
    const x = layout["xaxis" + (n ? n + 1 : "")], y = layout["yaxis" + (n ? n + 1 : "")];
    const top = 1 - n * (1 + gap) / count;
    x.domain = [0, 1];
    y.domain = [Math.max(0, top - (1 + gap) / count + gap), top];
    y.title ??= layout.yaxis.title;
    if (layout.meta.titled) Object.assign(layout.annotations[n], { x: 0.5, y: top });
  }
  layout.height = height + 80;
}

// A copy to draw. Bare axes would look like a fault, so a figure with every value hidden says why.
function toDraw(frame) {
  const { data, layout } = structuredClone(figures.get(frame));
  if (data.every((trace) => (trace.orientation === "h" ? trace.x : trace.y).every((value) => value === null))) {
    for (const key of Object.keys(layout).filter((key) => /^[xy]axis/.test(key))) layout[key].visible = false;
    const middle = { xref: "paper", yref: "paper", x: 0.5, y: 0.5, showarrow: false };
    const annotations = [{ text: "Too few people to show", ...middle }];
    Object.assign(layout, { annotations, shapes: [], showlegend: false, meta: {} });
    if (!frame.querySelector("input") && !frame.closest("#regions")) layout.height = BLANK_PIXELS;
  }
  return { data, layout };
}

function draw(frame, width = frame.clientWidth, shrinking = 1) {
  const { data, layout } = toDraw(frame), plot = frame.querySelector(".plot");
  if (width < NARROW_PIXELS) {
    layout.font.size = 11;
    if (layout.meta?.panels > 1) stackPanels(layout);
  }
  if (layout.meta?.aspect) layout.height = width * layout.meta.aspect + layout.meta.legend;
  else if (!layout.meta?.panels) layout.height *= shrinking;
  // Dragging would keep a phone from scrolling.
  Object.assign(layout, { width, dragmode: false });
  return Plotly.react(plot, data, layout, { displayModeBar: false });
}

// A table that is too wide for the screen gives each of its rows as a short list.
function fitTables() {
  for (const frame of document.querySelectorAll(".scrolls")) {
    frame.classList.remove("listed");
    frame.classList.toggle("listed", frame.scrollWidth > frame.clientWidth);
  }
}

function save(frame, format) {
  const { data, layout } = toDraw(frame);
  const caption = frame.querySelector("figcaption").textContent;
  const region = frame.closest("#regions") ? document.getElementById("region-name").textContent + ": " : "";
  layout.title = { text: plain(region + caption), x: 0.01, y: 1, yanchor: "top", pad: { t: 12 }, font: { size: 16 } };
  layout.margin.t += 35;
  const size = { width: frame.classList.contains("half") ? 600 : 900, height: layout.height + 60 };
  if (layout.meta?.aspect) size.height = size.width * layout.meta.aspect + layout.meta.legend + 35;
  return Plotly.downloadImage({ data, layout }, { format, filename: frame.id, scale: format === "png" ? 2 : 1, ...size });
}

function slideThroughYears(frame) {
  const slider = frame.querySelector("input"), { data, layout } = figures.get(frame);
  slider.addEventListener("input", () => {
    data.forEach((bars, sex) => {
      bars.x = layout.meta.bars[sex][layout.meta.years.indexOf(Number(slider.value))];
      bars.customdata = bars.x.map((people) => people && Math.abs(people));
    });
    layout.xaxis.title.text = `People in ${slider.value}`;
    frame.querySelector("output").value = slider.value;
    draw(frame);
  });
}

class Regions {
  constructor(part) {
    this.details = JSON.parse(document.getElementById("region-details").textContent);
    this.body = part.querySelector(".list tbody");
    this.rows = [...this.body.rows];
    this.level = part.querySelector("select");
    this.search = part.querySelector("input[type=search]");
    this.headings = [...part.querySelectorAll(".list thead th")];
    this.headings.forEach((heading, column) => heading.addEventListener("click", () => this.sort(column)));
    this.rows.forEach((row) => row.addEventListener("click", () => this.choose(row)));
    this.search.addEventListener("input", () => this.filter());
    this.level.addEventListener("change", () => {
      this.search.value = "";
      this.filter();
      this.choose([...this.body.rows].find((row) => !row.hidden));
    });
    this.filter();
    this.choose(this.rows[0]);
  }

  filter() {
    const words = this.search.value.trim().toLowerCase();
    for (const row of this.rows) {
      row.hidden = row.dataset.level !== this.level.value || !row.cells[0].textContent.toLowerCase().includes(words);
    }
  }

  sort(column) {
    const heading = this.headings[column], [usual, other] = column ? ["descending", "ascending"] : ["ascending", "descending"];
    const order = heading.ariaSort === usual ? other : usual;
    const compare = column
      ? (a, b) => a.cells[column].dataset.value - b.cells[column].dataset.value
      : (a, b) => a.cells[0].textContent.localeCompare(b.cells[0].textContent, "en", { numeric: true });
    this.headings.forEach((one) => one.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", order);
    this.body.append(...[...this.rows].sort((a, b) => (order === "ascending" ? compare(a, b) : compare(b, a))));
  }

  choose(row) {
    const own = this.details.regions[row.dataset.number], [median, lower, upper] = own.trend;
    this.rows.forEach((one) => one.removeAttribute("aria-current"));
    row.setAttribute("aria-current", "true");
    document.getElementById("region-name").textContent = row.querySelector("button").textContent;

    const [range, line] = figureCalled("region_trend").data, isShown = (_, n) => upper[n] !== null;
    const years = line.x.filter(isShown), words = (people) => plain(people?.toLocaleString("en") ?? this.details.small);
    range.x = [...years, ...[...years].reverse()];
    range.y = [...upper.filter(isShown), ...lower.filter(isShown).map(Number).reverse()];
    line.y = median;
    line.text = median.map((people, n) =>
      own.withheld.includes(n) ? this.details.hidden : `${words(people)} (${words(lower[n])} to ${words(upper[n])})`);
    figureCalled("region_ages").data.forEach((bars, n) => (bars.y = own.ages[n]));
    for (const name of ["region_trend", "region_ages"]) draw(document.getElementById(name));

    const needs = document.querySelector("#region-needs tbody");
    needs.replaceChildren();
    own.needs.forEach((cells, n) => {
      const line = needs.insertRow();
      line.append(Object.assign(document.createElement("th"), { scope: "row", textContent: this.details.needs[n] }));
      cells.forEach((text, column) => {
        const cell = Object.assign(line.insertCell(), { textContent: text.replace(" to ", "\u00a0to\u00a0") });
        cell.dataset.heading = this.details.years[column];
      });
    });
    fitTables();
  }

  chooseFromMap([level, region]) {
    const row = this.rows.find((one) => one.dataset.level === level && plain(one.dataset.region) === region);
    this.level.value = level;
    this.search.value = "";
    this.filter();
    this.choose(row);
    row.scrollIntoView({ block: "center" });
  }
}

const regions = document.getElementById("regions") && new Regions(document.getElementById("regions"));
for (const frame of figures.keys()) {
  draw(frame).then((plot) => {
    if (frame.id.startsWith("map_")) plot.on("plotly_click", ({ points }) => regions.chooseFromMap(points[0].customdata));
  });
  for (const button of frame.querySelectorAll("button[data-format]")) {
    button.addEventListener("click", () => save(frame, button.dataset.format));
  }
  if (frame.id === "pyramid") slideThroughYears(frame);
}

fitTables();
document.addEventListener("toggle", fitTables, true);

let drawnFor = document.body.clientWidth, unfolded = null;
addEventListener("resize", () => {
  if (unfolded || drawnFor === document.body.clientWidth) return;
  drawnFor = document.body.clientWidth;
  fitTables();
  for (const frame of figures.keys()) draw(frame);
});
addEventListener("beforeprint", () => {
  unfolded = [...document.querySelectorAll("details:not([open])")];
  unfolded.forEach((part) => (part.open = true));
  for (const frame of figures.keys()) draw(frame, PRINTED_PIXELS / (frame.classList.contains("half") ? 2 : 1), PRINTED_HEIGHT);
});
addEventListener("afterprint", () => {
  unfolded?.forEach((part) => (part.open = false));
  unfolded = null;
  for (const frame of figures.keys()) draw(frame);
});
