// Drawing, saving and fitting the page's figures and tables.
const NARROW_PIXELS = 560, PRINTED_PIXELS = 820, PRINTED_HEIGHT = 0.72, PANEL_PIXELS = 260, BLANK_PIXELS = 120;
const figures = new Map(
  [...document.querySelectorAll("figure")].map((frame) => [frame, JSON.parse(frame.querySelector("script").textContent)]),
);
const figureCalled = (name) => figures.get(document.getElementById(name));
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
const fileName = (title) => folded(title).replaceAll(" ", "_").slice(0, 100);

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
    if (!frame.querySelector("input") && !frame.closest("#regions, #lookup")) layout.height = BLANK_PIXELS;
  }
  return { data, layout };
}

function draw(frame, width = frame.clientWidth, shrinking = 1) {
  const { data, layout } = toDraw(frame), plot = frame.querySelector(".plot");
  if (shrinking < 1) {
    layout.font.size = 11;
    // On paper the panels are closer, and years need no title.
    for (const axis of Object.values(layout)) if (axis?.title?.text === "Year") axis.title.text = "";
  } else if (width < NARROW_PIXELS) {
    layout.font.size = 11;
    if (layout.meta?.panels > 1) stackPanels(layout);
  }
  if (layout.meta?.aspect) layout.height = width * layout.meta.aspect + layout.meta.legend;
  else layout.height *= shrinking;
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
  const about = `<br><span style="font-size:11px">${plain(document.body.dataset.about)}</span>`;
  layout.title = { text: plain(region + caption) + about, x: 0.01, y: 1, yanchor: "top", pad: { t: 24 }, font: { size: 16 } };
  layout.margin.t += 55;
  layout.margin.r += 25;  // another font may make the last year's label wider
  const size = { width: frame.classList.contains("half") ? 600 : 900, height: layout.height + 80 };
  if (layout.meta?.aspect) size.height = size.width * layout.meta.aspect + layout.meta.legend + 55;
  const filename = frame.closest("#regions, #lookup") ? fileName(region + caption) : frame.id;
  return Plotly.downloadImage({ data, layout }, { format, filename, scale: format === "png" ? 2 : 1, ...size });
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
