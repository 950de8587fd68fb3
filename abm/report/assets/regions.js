// Finding a place by name, and the table of regions.
const UNACCENTED = { ł: "l", ø: "o", đ: "d", ð: "d", ħ: "h", ı: "i", ß: "ss", æ: "ae", œ: "oe", þ: "th" };  // which Unicode does not split
const folded = (text) => text.toLowerCase().normalize("NFD").replace(/[\p{M}'’ʻʼ]/gu, "").replace(/./gu, (letter) => UNACCENTED[letter] ?? letter).replace(/[^\p{L}\p{N}]+/gu, " ").trim();

// Those of the places that have every word, in any order: exact matches first, and then as they were.
function matching(query, places) {
  const wanted = folded(query), words = wanted.split(" ");
  const rank = ({ name, code }) => ([name, code].some((own) => folded(own) === wanted) ? 0 : folded(name).startsWith(wanted) ? 1 : 2);
  const found = places.filter(({ name, code }) => words.every((word) => folded(`${name} ${code}`).includes(word)));
  return found.sort((a, b) => rank(a) - rank(b));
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
    this.rows.forEach((row) => row.addEventListener("click", () => this.take(row)));
    this.places = this.rows.map((row) => ({ name: row.querySelector("button").textContent, code: row.dataset.region, row }));
    this.onPlace = () => {};
    this.search.addEventListener("input", () => this.filter());
    this.search.addEventListener("keydown", ({ key }) => {
      const [best] = key === "Enter" ? matching(this.search.value, [...this.places].reverse()) : [];
      if (best) this.take(best.row);
    });
    this.level.addEventListener("change", () => {
      this.search.value = "";
      this.filter();
      this.take([...this.body.rows].find((row) => !row.hidden));
    });
    this.filter();
    this.choose(this.rows[0]);
  }

  filter() {
    const query = this.search.value.trim(), found = new Set(matching(query, this.places).map(({ row }) => row));
    for (const row of this.rows) row.hidden = query ? !found.has(row) : row.dataset.level !== this.level.value;
    this.body.classList.toggle("searched", Boolean(query));
    document.getElementById("regions-status").textContent = found.size ? "" : `No region matches “${query}”. Try a part of its name, or its code.`;
  }

  take(row) {
    this.choose(row);
    this.onPlace(`${row.dataset.level}:${row.dataset.region}`);
  }

  // A place that was chosen elsewhere on the page.
  follow(place) {
    const row = this.rows.find(({ dataset }) => `${dataset.level}:${dataset.region}` === place);
    if (!row) return;
    this.level.value = row.dataset.level;
    this.search.value = "";
    this.filter();
    this.choose(row);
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
    this.follow(`${level}:${row.dataset.region}`);
    this.take(row);
    row.scrollIntoView({ block: "center" });
  }
}
