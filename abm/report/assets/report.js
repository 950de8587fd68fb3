// Starting the page, and setting it out again for another width or for paper.
const regions = document.getElementById("regions") && new Regions(document.getElementById("regions"));
const lookup = document.getElementById("lookup") && new Lookup(document.getElementById("lookup"));
if (regions && lookup) {
  regions.onPlace = (place) => lookup.choosePlace(place);
  lookup.onPlace = (place) => regions.follow(place);
}
for (const frame of figures.keys()) {
  draw(frame).then((plot) => {
    if (frame.id.startsWith("map_")) plot.on("plotly_click", ({ points }) => regions.chooseFromMap(points[0].customdata));
  });
  for (const button of frame.querySelectorAll("button[data-format]")) {
    button.addEventListener("click", () => save(frame, button.dataset.format));
  }
  if (frame.id === "pyramid") slideThroughYears(frame);
}

lookup?.readAddress();
fitTables();
document.addEventListener("toggle", fitTables, true);

// A link within the page leaves the address, and so the reader's choice, as it is.
for (const link of document.querySelectorAll('a[href^="#"]')) {
  link.addEventListener("click", (event) => {
    const heading = document.querySelector(link.hash);
    event.preventDefault();
    heading.focus({ preventScroll: true });
    heading.scrollIntoView();
  });
}

let drawnFor = document.body.clientWidth, unfolded = null;
addEventListener("resize", () => {
  if (unfolded || drawnFor === document.body.clientWidth) return;
  drawnFor = document.body.clientWidth;
  fitTables();
  for (const frame of figures.keys()) draw(frame);
});
addEventListener("beforeprint", () => {
  unfolded = [...document.querySelectorAll("#terms:not([open])")];
  unfolded.forEach((part) => (part.open = true));
  for (const frame of figures.keys()) draw(frame, PRINTED_PIXELS * (frame.id.startsWith("map_") ? 0.42 : frame.classList.contains("half") ? 0.5 : 1), PRINTED_HEIGHT);
});
addEventListener("afterprint", () => {
  unfolded?.forEach((part) => (part.open = false));
  unfolded = null;
  for (const frame of figures.keys()) draw(frame);
});
