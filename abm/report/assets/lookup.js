// Look up any figure that the report holds. The choice is kept in the page's address.
const ALL = "all", MOST_SUGGESTIONS = 12, BLUE = "#0b5c8f";
const element = (tag, properties, ...children) => {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
};

function fillOptions(select, options) {
  const before = select.value;
  select.replaceChildren(...options.map(([value, text]) => element("option", { value }, text)));
  if (options.some(([value]) => String(value) === before)) select.value = before;
  select.closest("label").hidden = options.length < 2;
}

// The figures of one choice, by year. A figure that is too small to show is null.
class Holdings {
  constructor(data) {
    this.data = data;
  }

  series({ scenario, indicator, place, group, sex, isDifference }, ageGroup) {
    const text = this.data[isDifference ? "differences" : "figures"][[scenario, indicator, place, group, sex, ageGroup].join(" ")];
    return (text?.split(";") ?? []).flatMap((run) => {
      const [first, years] = run.split(":");
      return years.split(",").map((cell, n) => {
        const [median, lower = median, upper = median, mean = median] = cell.split(" ").map((x) => (x && x !== "w" ? Number(x) : null));
        return { year: this.data.years[0] + Number(first) + n, median, lower, upper, mean, isWithheld: cell === "w" };
      });
    });
  }

  // A range of ages has a true 95% range only if the model counted it as one.
  find(choice) {
    const { ageStarts, indicators } = this.data, { youngest, stop } = choice;
    if (youngest === ageStarts[0] && stop === null) return { rows: this.series(choice, 0) };
    const counted = indicators.findIndex(({ ages }) => ages && ages[0] === youngest && ages[1] === stop);
    if (indicators[choice.indicator].id === "living" && counted >= 0) {
      const rows = this.series({ ...choice, indicator: counted }, 0);
      if (rows.length) return { rows };
    }
    const first = ageStarts.indexOf(youngest), end = stop === null ? ageStarts.length : ageStarts.indexOf(stop);
    if (first < 0 || end < 0) return { rows: [] };
    const parts = ageStarts.slice(first, end).map((_, n) => this.series(choice, first + n + 1));
    return parts.length === 1 ? { rows: parts[0] } : { rows: this.summed(parts, choice.isDifference), isSum: true };
  }

  summed(parts, isDifference) {
    return parts[0].map(({ year }, n) => {
      const cells = parts.map((part) => part[n]), shown = cells.filter(({ mean }) => mean !== null);
      const sum = (statistic) => shown.reduce((total, cell) => total + (cell[statistic] ?? 0), 0);
      if (cells.some((cell) => cell.isWithheld) || !shown.length || (isDifference && shown.length < cells.length)) {
        return { year, median: null, lower: null, upper: null, mean: null, isWithheld: true };
      }
      // An upper end that is hidden is under the threshold, and so is each age group that is.
      const unseen = cells.filter(({ upper }) => upper === null).length * this.data.least;
      return { year, median: sum("mean"), mean: sum("mean"), lower: sum("lower"), upper: sum("upper") + unseen, leavesOut: shown.length < cells.length };
    });
  }
}

class Lookup {
  constructor(part) {
    this.part = part;
    this.data = JSON.parse(document.getElementById("lookup-data").textContent);
    this.holdings = new Holdings(this.data);
    this.frame = document.getElementById("lookup_chart");
    this.fields = Object.fromEntries([...part.querySelectorAll("select")].map((select) => [select.name, select]));
    this.search = part.querySelector("input");
    this.suggestions = part.querySelector("[role=listbox]");
    this.onPlace = () => {};
    const { indicators, scenarios, groups, sexes, ageStarts, years } = this.data;
    fillOptions(this.fields.indicator, indicators.map(({ id, label }) => [id, label]));
    fillOptions(this.fields.scenario, scenarios.flatMap(({ id, label }, n) =>
      [[id, label], ...(n ? [[`${id}.difference`, `${label}, less the baseline`]] : [])]));
    fillOptions(this.fields.group, groups.map(({ id, label }) => [id, label]));
    fillOptions(this.fields.sex, sexes.map((sex) => [sex, sex === ALL ? "All" : sex[0].toUpperCase() + sex.slice(1)]));
    this.ageEdges = [...new Set([...ageStarts, ...indicators.flatMap(({ ages }) => ages ?? [])])].filter((age) => age !== null).sort((a, b) => a - b);
    fillOptions(this.fields.from, this.ageEdges.map((age) => [age, age]));
    fillOptions(this.fields.to, [...this.ageEdges.slice(1).map((age) => [age - 1, age - 1]), [ALL, "any age"]]);
    fillOptions(this.fields.year, Array.from({ length: years[1] - years[0] + 1 }, (_, n) => Array(2).fill(years[0] + n)));
    this.usual = { place: this.data.places[0].id, indicator: this.data.headline, from: ageStarts[0], to: ALL, sex: ALL, group: ALL, scenario: scenarios[0].id, year: years[1] };

    for (const [name, select] of Object.entries(this.fields)) select.addEventListener("change", () => this.change(name));
    this.search.addEventListener("input", () => this.suggest());
    this.search.addEventListener("focus", () => this.search.select());
    this.search.addEventListener("keydown", (event) => this.press(event));
    this.search.addEventListener("blur", () => this.closeSuggestions());
    part.querySelector("#lookup-save").addEventListener("click", () => this.save());
    part.querySelector("#lookup-copy").addEventListener("click", () => this.copy());
    addEventListener("hashchange", () => this.readAddress());
  }

  readAddress() {
    const given = new URLSearchParams(location.hash.slice(1));
    for (const [name, select] of Object.entries(this.fields)) {
      select.value = given.get(name) ?? this.usual[name];
      if (select.selectedIndex < 0) select.value = this.usual[name];
    }
    this.place = Math.max(0, this.data.places.findIndex(({ id }) => id === given.get("place")));
    this.show();
    const chosen = (name) => this.fields[name]?.value ?? this.data.places[this.place].id;
    const unknown = Object.keys(this.usual).filter((name) => given.has(name) && given.get(name) !== chosen(name));
    if (unknown.length) this.say(`This report does not have the ${unknown.join(" or ")} that the address asks for. Check what is chosen.`);
    this.onPlace(this.data.places[this.place].id);
    if (Object.keys(this.usual).some((name) => given.has(name))) this.part.closest("section").scrollIntoView();
  }

  writeAddress() {
    const chosen = Object.entries(this.fields).map(([name, select]) => [name, select.value]);
    const unusual = [["place", this.data.places[this.place].id], ...chosen].filter(([name, value]) => value !== String(this.usual[name]));
    history.replaceState(null, "", `#${new URLSearchParams(unusual)}`);
  }

  change(name) {
    const { from, to } = this.fields;
    if (from.selectedIndex > to.selectedIndex) (name === "to" ? from : to).selectedIndex = (name === "to" ? to : from).selectedIndex;
    this.show();
    this.writeAddress();
  }

  choosePlace(id) {
    this.place = this.data.places.findIndex((place) => place.id === id);
    this.change("place");
  }

  suggest() {
    const found = matching(this.search.value, this.data.places);
    this.suggestions.replaceChildren(...found.slice(0, MOST_SUGGESTIONS).map((place, n) => {
      const about = [place.level, place.code !== place.name && place.level && place.code].filter(Boolean).join(", ");
      const option = element("li", { id: `suggestion-${n}` }, place.name, " ", element("small", {}, about));
      option.setAttribute("role", "option");
      option.dataset.place = place.id;
      option.addEventListener("mousedown", (event) => (event.preventDefault(), this.take(option)));
      return option;
    }));
    this.say(found.length ? "" : `No place matches “${this.search.value}”. Try a part of its name, or its code.`);
    this.search.setAttribute("aria-expanded", String(found.length > 0));
    this.highlight(0);
  }

  highlight(number) {
    const options = [...this.suggestions.children];
    this.highlighted = (number + options.length) % options.length;
    options.forEach((option, n) => option.setAttribute("aria-selected", String(n === this.highlighted)));
    this.search.setAttribute("aria-activedescendant", options[this.highlighted]?.id ?? "");
  }

  press(event) {
    const option = this.suggestions.children[this.highlighted], step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && !option) (this.search.value = ""), this.suggest();
    else if (step) this.highlight(this.highlighted + step);
    else if (["Enter", "Tab"].includes(event.key) && option) this.take(option);
    else if (event.key === "Escape") this.closeSuggestions();
    if (step) event.preventDefault();
  }

  take(option) {
    this.choosePlace(option.dataset.place);
    this.onPlace(option.dataset.place);
    this.closeSuggestions();
    this.search.select();
  }

  // The box then names the place whose figures are shown, whatever was typed.
  closeSuggestions() {
    this.suggestions.replaceChildren();
    this.search.setAttribute("aria-expanded", "false");
    this.search.value = this.data.places[this.place].name;
  }

  say(message) {
    this.part.querySelector("#lookup-status").textContent = message;
  }

  // Ages, sexes and groups are offered only for an indicator that has them.
  choice() {
    const { indicator, scenario, group, sex, from, to } = this.fields, id = scenario.value.replace(/\.difference$/, "");
    const whole = { scenario: 0, indicator: indicator.selectedIndex, place: 0, group: 0, sex: 0 };
    const has = (keys, ageGroup = 0) => this.holdings.series({ ...whole, ...keys }, ageGroup).length > 0;
    from.disabled = to.disabled = !has({}, 1);
    sex.disabled = !has({ sex: 1 });
    group.disabled = !has({ group: 1 });
    for (const select of [from, to, sex, group]) if (select.disabled) select.value = this.usual[select.name];
    return {
      ...whole, place: this.place, group: group.selectedIndex, sex: sex.selectedIndex,
      youngest: this.ageEdges[from.selectedIndex], stop: this.ageEdges[to.selectedIndex + 1] ?? null,
      scenario: this.data.scenarios.findIndex((one) => one.id === id), isDifference: id !== scenario.value,
    };
  }

  show() {
    const choice = this.choice(), { rows, isSum } = this.holdings.find(choice), { fields, data } = this;
    const indicator = data.indicators[choice.indicator], place = data.places[choice.place], scenario = data.scenarios[choice.scenario];
    const text = (name) => fields[name].selectedOptions[0].text;
    const ages = fields.to.value !== ALL ? `${text("from")} to ${text("to")}` : fields.from.selectedIndex ? `${text("from")} and over` : ALL;
    const who = [ages !== ALL && `aged ${ages}`, choice.sex && fields.sex.value, choice.group && text("group")];
    const title = [`${place.name}: ${indicator.label}`, ...who, choice.scenario && `with “${scenario.label}”`, choice.isDifference && "less the baseline"].filter(Boolean).join(", ");
    this.shown = { ...choice, rows, isSum, indicator, place, scenario, ages, title };
    this.search.value = place.name;
    this.say("");
    this.part.classList.toggle("empty", !rows.length);
    this.part.classList.toggle("chosen", Object.entries(fields).some(([name, { value }]) => value !== String(this.usual[name])) || choice.place > 0);
    this.part.querySelector("#lookup-sentence").textContent = this.sentence();
    const notes = [...indicator.caveats, ...scenario.caveats].map((caveat) => element("p", { className: "caveat" }, caveat));
    if (isSum && rows.length) {
      const hidden = rows.some((row) => row.leavesOut) ? ` Age groups of fewer than ${data.least} people are left out.` : "";
      notes.push(element("p", { className: "caveat" }, `This adds up the means of several age groups. Its range adds up theirs, and so is wider than a 95% range.${hidden}`));
    }
    this.part.querySelector("#lookup-notes").replaceChildren(...notes);
    if (rows.length) this.drawChart(), this.fillTable();
  }

  number(value, isWithheld) {
    const { indicator, isDifference } = this.shown;
    if (value === null) return isWithheld || isDifference ? "hidden" : indicator.ifSmall;
    const style = { maximumFractionDigits: indicator.isShare ? 1 : indicator.decimals, signDisplay: isDifference ? "exceptZero" : "auto" };
    const unit = indicator.isShare ? (isDifference ? " points" : "%") : "";
    return (value * (indicator.isShare ? 100 : 1)).toLocaleString("en", style) + unit;
  }

  central() {
    return this.shown.indicator.isChance ? "Chance" : this.shown.isSum ? "Mean" : "Median";
  }

  range({ lower, upper }) {
    return upper === null || this.shown.indicator.isChance ? "" : `${this.number(lower)} to ${this.number(upper)}`;
  }

  sentence() {
    const { rows, title, isSum, isDifference } = this.shown, { baseYear, lastObservedYear } = this.data;
    if (!rows.length) return `${title}. This report does not hold that figure. Try a larger region, or fewer choices; or ask whoever made it.`;
    const wanted = Number(this.fields.year.value), now = rows.find(({ year }) => year >= wanted) ?? rows.at(-1);
    const instead = now.year === wanted ? "" : ` There is no figure for ${wanted}.`;
    if (now.median === null) {
      const figure = this.number(null, now.isWithheld).replace("<", "fewer than ").replace("hidden", "hidden, to protect privacy");
      return `${title}.${instead} In ${now.year}: ${figure}.`;
    }
    const then = rows.find(({ year, median }) => year === baseYear && year < now.year && median !== null && !isDifference);
    const range = now.lower === now.upper || now.upper === null ? "" : ` (${isSum ? "" : "95% "}range ${this.range(now)})`;
    const before = then ? `, against ${this.number(then.median)} in ${then.year}` : "";
    return `${title}.${instead} In ${now.year} it ${now.year > lastObservedYear ? "is projected to be" : "was"} ${range && "about "}${this.number(now.median)}${range}${before}.`;
  }

  drawChart() {
    const { rows, title, indicator, place, isDifference, isSum, ages, sex, group } = this.shown, figure = figures.get(this.frame);
    const ranged = rows.filter(({ upper }) => upper !== null), back = [...ranged].reverse(), hasGaps = rows.at(-1).year - rows[0].year >= rows.length;
    const text = rows.map((row) => plain(`${this.number(row.median, row.isWithheld)} ${this.range(row) && `(${this.range(row)})`}`));
    figure.data = [
      { name: isSum ? "Range" : "95% range", x: [...ranged, ...back].map(({ year }) => year), y: [...ranged.map(({ upper }) => upper), ...back.map(({ lower }) => lower ?? 0)],
        fill: "toself", fillcolor: "rgba(11, 92, 143, 0.2)", mode: "none", hoverinfo: "skip", visible: !hasGaps && !indicator.isChance },
      { name: this.central(), x: rows.map(({ year }) => year), y: rows.map(({ median }) => median), text, hovertemplate: "%{x}: %{text}<extra></extra>",
        mode: hasGaps || rows.length === 1 ? "markers" : "lines", line: { color: BLUE, width: 2.5 } },
    ];
    const observed = !isDifference && ages === ALL && !sex && !group && this.data.observed[`${indicator.id} ${place.id}`];
    if (observed) figure.data.push({ name: "Observed", x: observed[0], y: observed[1], mode: "markers", marker: { color: "#1c2329", size: 5 } });
    figure.layout.yaxis = { title: { text: indicator.isShare && isDifference ? "Percentage points" : indicator.axis }, tickformat: indicator.isShare ? ".1~%" : ",~r", rangemode: "tozero" };
    figure.layout.xaxis.range = [this.data.years[0] - 0.5, this.data.years[1] + 0.5];
    this.frame.querySelector("figcaption").textContent = title;
    this.frame.querySelector(".plot").setAttribute("aria-label", title);
    draw(this.frame);
  }

  fillTable() {
    const { rows, isSum } = this.shown, list = this.part.querySelector(".list");
    const headings = ["Year", this.central(), this.shown.indicator.isChance ? "" : isSum ? "Range" : "95% range"];
    list.querySelector("thead tr").replaceChildren(...headings.map((text) => element("th", { scope: "col" }, text)));
    list.querySelector("tbody").replaceChildren(...rows.map((row) => {
      const line = element("tr", {}, element("th", { scope: "row" }, row.year), element("td", {}, this.number(row.median, row.isWithheld)), element("td", {}, this.range(row)));
      if (String(row.year) === this.fields.year.value) line.setAttribute("aria-current", "true");
      return line;
    }));
    list.scrollTop = (list.querySelector("[aria-current]")?.offsetTop ?? 0) - list.clientHeight / 2;
  }

  // Numbers stay numbers: a hidden one is blank, with a note beside it.
  cells() {
    const { rows, indicator, place, scenario, ages, isDifference, isSum } = this.shown;
    const keys = { scenario: scenario.id, indicator: indicator.id, level: place.id.split(":")[0], region: place.code, region_name: place.name, group: this.fields.group.value, sex: this.fields.sex.value, ages };
    const asText = (text) => (/^[=+\-@\t\r]/.test(text) ? `'${text}` : text);  // or a spreadsheet would run it
    const about = [isDifference && "less the baseline", isSum && "a sum of age groups, whose range is wider than 95%", document.body.dataset.notice, ...indicator.caveats, ...scenario.caveats];
    return [[...Object.keys(keys), "year", "mean", "median", "lower", "upper", "note"], ...rows.map((row) => {
      const hidden = row.median === null ? this.number(null, row.isWithheld).replace("<", "under ") : row.upper !== null && row.lower === null && `the lower end is under ${this.data.least}`;
      const note = [hidden, row.leavesOut && "small age groups are left out", ...about].filter(Boolean).join("; ");
      return [...Object.values(keys).map(asText), row.year, row.mean, ...(indicator.isChance ? [null, null, null] : [isSum ? null : row.median, row.lower, row.upper]), asText(note)];
    })];
  }

  save() {
    const quoted = (cell) => (/[",\n\r]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell ?? "");
    const file = new Blob(["\ufeff", ...this.cells().map((row) => `${row.map(quoted).join(",")}\r\n`)], { type: "text/csv" });
    const link = element("a", { href: URL.createObjectURL(file), download: `${fileName(this.shown.title)}.csv` });
    link.click();
    URL.revokeObjectURL(link.href);
  }

  // A page that is opened from a file may be refused the clipboard, but not the older way of copying.
  copy() {
    const text = this.cells().map((row) => row.map((cell) => String(cell ?? "").replace(/\s+/g, " ")).join("\t")).join("\n");
    document.addEventListener("copy", (event) => (event.clipboardData.setData("text/plain", text), event.preventDefault()), { once: true });
    this.say(document.execCommand("copy") ? "Copied. Paste it into a spreadsheet." : "This browser would not copy it. Save it as CSV.");
  }
}
