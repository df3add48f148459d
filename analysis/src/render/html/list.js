// The list of findings, its filters and its keys.

const entries = report.findings.map((finding, at) => {
  const places = [...new Set(finding.events.map(({ event, place }) => place || `event ${event}`))];
  const item = html(
    "li",
    { id: `finding-${at + 1}`, class: finding.severity, role: "option", "aria-selected": false },
    badge(finding),
    html("p", {}, prose(finding, capitalised(finding.title))),
    html("p", { class: "where" }, places.map(fileName).join(", ")),
  );
  const labels = finding.events.map(({ label }) => label);
  const words = [finding.title, finding.run, ...places, ...labels].join("\n").toLowerCase();
  return { finding, item, words, number: at + 1 };
});

let chosen;
const visible = () => entries.filter(({ item }) => !item.hidden);

function choose(entry) {
  chosen?.item.setAttribute("aria-selected", false);
  chosen = entry;
  chosen?.item.setAttribute("aria-selected", true);
  chosen?.item.scrollIntoView({ block: "nearest" });
  byId("findings").setAttribute("aria-activedescendant", chosen?.item.id ?? "");
  showFinding(chosen?.finding);
}

// The address names the finding, so that it can be passed on.
function visit(entry) {
  if (!entry) return;
  choose(entry);
  history.replaceState(null, "", `#${entry.number}`);
}

function applyFilters() {
  const unticked = [...document.querySelectorAll("#filters [type=checkbox]:not(:checked)")];
  const search = byId("search").value.trim().toLowerCase();
  for (const { finding, item, words } of entries) {
    item.hidden = !words.includes(search) || unticked.some(({ name, value }) => finding[name] === value);
  }
  byId("matches").textContent = `${visible().length} of ${entries.length} listed · ↑ ↓ or j k to move`;
  if (!chosen || chosen.item.hidden) choose(visible()[0]);
}

function checkboxes(name) {
  const values = report.findings.map((finding) => finding[name]);
  return [...new Set(values)].map((value) => {
    const count = values.filter((other) => other === value).length;
    return html("label", {}, html("input", { type: "checkbox", name, value, checked: "" }), `${value} (${count})`);
  });
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const list = visible();
  const at = list.indexOf(chosen);
  const isTyping = event.target === byId("search");
  const canUseArrows = !event.target.closest("main");
  const places = {
    ...(canUseArrows && { ArrowDown: at + 1, ArrowUp: at - 1 }),
    ...(canUseArrows && !isTyping && { Home: 0, End: list.length - 1 }),
    ...(!isTyping && { j: at + 1, k: at - 1 }),
  };
  if (event.key === "/" && !isTyping) byId("search").focus();
  else if (Object.hasOwn(places, event.key)) visit(list[places[event.key]]);
  else return;
  event.preventDefault();
}

function switchTheme() {
  const { style } = document.documentElement;
  const isDark = style.colorScheme ? style.colorScheme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  style.colorScheme = isDark ? "light" : "dark";
}

const addressed = () => entries[Number(location.hash.slice(1)) - 1];
const remarks = (tone, texts) => texts.map((text) => html("li", { class: tone }, `${capitalised(tone)}: ${text}`));

byId("summary").textContent = report.summary;
filled(byId("remarks"), {}, [remarks("warning", report.warnings), remarks("note", report.notes)]);
filled(byId("kinds"), {}, checkboxes("kind"));
filled(byId("severities"), {}, checkboxes("severity"));
for (const entry of entries) {
  byId("findings").append(entry.item);
  entry.item.addEventListener("click", () => visit(entry));
}
byId("filters").addEventListener("input", applyFilters);
byId("theme").addEventListener("click", switchTheme);
document.addEventListener("keydown", onKey);
addEventListener("hashchange", () => visit(addressed()));
if (addressed()) choose(addressed());
applyFilters();
