// Swimlanes: a column for each thread, a row for each step.

const CHAR = 7.3;
const SMALL_CHAR = 6.4;
const LONGEST_TEXT = 34;
const HEAD = 32;
const ROW_GAP = 10;
const SKIP = 12;
const LOCK = 16;
const MOST_LOCKS = 3;
const CHANNEL = 34;
const SMALLEST_SCALE = 0.75;

function clipped(text, longest = LONGEST_TEXT) {
  const letters = [...text];
  return letters.length > longest ? letters.slice(0, longest - 1).join("") + "…" : text;
}

// In characters of a fixed-width font, where East Asian ones take two.
const span = (text) => [...text].reduce((sum, c) => sum + (c.codePointAt(0) > 0x2e7f ? 2 : 1), 0);

function cardText(finding, step) {
  const action = finding.namesHaveBackticks ? step.action : step.action.replaceAll("`", "");
  const hasArrow = finding.recorded.steps.some((other) => other.event === step.source);
  const reading = step.isChanged || !hasArrow ? step.reading?.split(",")[0] : null;
  const files = new Set(finding.recorded.steps.map(({ place }) => place.replace(/:\d+$/, "")));
  const place = files.size === 1 ? step.place.replace(/^.*:(\d+)$/, "line $1") : fileName(step.place);
  const details = [place, step.isPending ? "blocked" : reading];
  return [action, ...details.filter(Boolean)].map((text) => clipped(text));
}

// Both orders share their columns, so that the eye can go from one to the other.
function columns(finding) {
  const steps = [...finding.recorded.steps, ...finding.witness.steps];
  const lanes = new Map();
  for (const step of steps.toSorted((one, other) => one.lane - other.lane)) {
    const name = clipped(step.thread);
    const lane = lanes.get(step.lane) ?? { name, width: span(name) * CHAR, locks: 0 };
    const widths = cardText(finding, step).map((text, at) => span(text) * (at ? SMALL_CHAR : CHAR));
    lane.width = Math.max(lane.width, ...widths.map((width) => width + 18));
    lane.locks = Math.min(MOST_LOCKS, Math.max(lane.locks, step.held.length));
    lanes.set(step.lane, lane);
  }
  const largest = Math.max(finding.recorded.skippedAfter, ...steps.map((step) => step.event));
  const gutter = String(largest).length * CHAR + 20;
  let x = gutter + 12;
  for (const lane of lanes.values()) {
    lane.left = x + lane.locks * LOCK;
    lane.right = lane.left + lane.width;
    lane.centre = lane.left + lane.width / 2;
    x = lane.right + CHANNEL;
  }
  return { lanes, gutter, width: x + (finding.grains ? 24 : 0) };
}

function placeRows(finding, order, lanes) {
  let y = HEAD;
  const rows = order.steps.map((step) => {
    const text = cardText(finding, step);
    const top = y + (step.skipped ? SKIP : 0);
    const bottom = top + 10 + text.length * 14;
    y = bottom + ROW_GAP;
    return { step, text, top, bottom, middle: (top + bottom) / 2, lane: lanes.get(step.lane) };
  });
  return { rows, end: y };
}

function drawStep(finding, { step, text, top, bottom, middle, lane }, gutter) {
  const isFocus = finding.events.some(({ event }) => event === step.event);
  const held = step.held.map(({ lock }) => `holding ${lock}`);
  const tip = [`${step.event}: ${step.thread} ${step.action}`, step.place, step.reading, ...held];
  const line = (words, at) =>
    svg("text", { class: at ? "small" : "action", x: lane.left + 9, y: top + 12 + at * 14 }, words);
  return svg(
    "g",
    { class: `step ${isFocus ? "focus" : ""} ${step.isPending ? "pending" : ""}`, "data-event": step.event },
    svg("title", {}, tip.filter(Boolean).join("\n")),
    svg("text", { class: "number", x: gutter - 4, y: middle }, step.event),
    svg("rect", { class: "card", x: lane.left, y: top, width: lane.width, height: bottom - top, rx: 5 }),
    text.map(line),
  );
}

// A bar beside the steps that each section covers.
function drawLocks(rows) {
  const sections = new Map();
  for (const row of rows) {
    for (const held of row.step.held.slice(-MOST_LOCKS)) {
      const top = rows.find(({ step }) => step.event === held.acquire)?.top ?? row.top;
      const section = sections.get(held.acquire) ?? { ...held, top, lane: row.lane };
      sections.set(held.acquire, { ...section, bottom: row.bottom });
    }
  }
  const freeFrom = new Map();
  return [...sections.values()].map(({ lock, isShared, top, bottom, lane }) => {
    if (!freeFrom.has(lane)) freeFrom.set(lane, Array(lane.locks).fill(0));
    const slot = freeFrom.get(lane).findIndex((y) => y <= top);
    if (slot < 0) return null;
    freeFrom.get(lane)[slot] = bottom;
    const x = lane.left - (lane.locks - slot) * LOCK;
    const name = clipped(lock, Math.floor((bottom - top) / SMALL_CHAR));
    return svg(
      "g",
      { class: `lock ${isShared ? "shared" : ""}` },
      svg("title", {}, `holds ${lock}${isShared ? " for reading" : ""}`),
      svg("rect", { x, y: top, width: LOCK - 3, height: bottom - top, rx: 4 }),
      svg("text", { transform: `translate(${x + 6.5} ${(top + bottom) / 2}) rotate(-90)` }, name),
    );
  });
}

// A band behind each stretch of neighbouring rows of one grain.
function drawGrains(rows, { gutter, width }) {
  const bands = [];
  rows.forEach(({ step, top, bottom }, at) => {
    if (!step.grain) return;
    if (rows[at - 1]?.step.grain === step.grain) bands.at(-1).bottom = bottom;
    else bands.push({ name: step.grain, top, bottom });
  });
  return bands.map(({ name, top, bottom }) =>
    svg(
      "g",
      { class: "grain" },
      svg("rect", { x: gutter + 4, y: top - 3, width: width - gutter - 10, height: bottom - top + 6, rx: 7 }),
      svg("text", { x: width - 18, y: (top + bottom) / 2 }, name),
    ),
  );
}

// Each arrow runs down the channel to the right of the leftmost of its two lanes.
function drawArrows(rows) {
  const writes = [...new Set(rows.map(({ step }) => step.source))];
  return rows.map((read) => {
    const write = rows.find(({ step }) => step.event === read.step.source);
    if (!write) return null;
    const track = writes.indexOf(read.step.source) % 3;
    const x = Math.min(write.lane.right, read.lane.right) + 13 + track * 5;
    const side = ({ lane }) => (lane.right < x ? lane.right : lane.left);
    const bend = (row) => x + Math.sign(side(row) - x) * 6;
    const [from, to] = [write.middle + 4, read.middle - 4];
    const d = `M${side(write)} ${from}H${bend(write)}Q${x} ${from} ${x} ${from + 6}` +
      `V${to - 6}Q${x} ${to} ${bend(read)} ${to}H${side(read)}`;
    return svg("path", { class: `sees ${read.step.isChanged ? "changed" : ""}`, d });
  });
}

function drawOrder(finding, order, description) {
  const layout = columns(finding);
  const { lanes, gutter, width } = layout;
  const { rows, end } = placeRows(finding, order, lanes);
  const height = end + (order.skippedAfter ? SKIP : 0);
  const gap = (skipped, y) => skipped > 0 && svg("text", { class: "gap", x: gutter - 4, y }, `+${skipped}`);
  const size = { width, viewBox: `0 0 ${width} ${height}`, style: `min-width: ${width * SMALLEST_SCALE}px` };
  return svg(
    "svg",
    { ...size, role: "img", "aria-label": description },
    [...lanes.values()].map(({ name, centre }) => [
      svg("text", { class: "thread", x: centre, y: 14 }, name),
      svg("line", { class: "lifeline", x1: centre, x2: centre, y1: HEAD - 8, y2: height }),
    ]),
    rows.map(({ step, top }) => gap(step.skipped, top - (SKIP + ROW_GAP) / 2)),
    gap(order.skippedAfter, end + (SKIP - ROW_GAP) / 2),
    drawGrains(rows, layout),
    drawLocks(rows),
    drawArrows(rows),
    rows.map((row) => drawStep(finding, row, gutter)),
  );
}

// Explains only the marks that this drawing has.
function legend(drawing) {
  const box = (attributes) => svg("rect", { x: 2, y: 2, width: 24, height: 12, rx: 3, ...attributes });
  const arrow = (kind) => svg("path", { class: kind, d: "M0 8H27" });
  const entries = [
    [".focus", svg("g", { class: "focus" }, box({ class: "card" })), "the finding's events"],
    [".pending", svg("g", { class: "focus pending" }, box({ class: "card" })), "cannot go on"],
    [".sees:not(.changed)", arrow("sees"), "from a write to a read that sees it"],
    [".changed", arrow("sees changed"), "the read saw another write when recorded"],
    [".lock", svg("g", { class: "lock" }, box({ x: 16, y: 1, width: 10, height: 14 })), "lock held"],
    [".grain", svg("g", { class: "grain" }, box({})), "grain: steps that move together"],
    [".gap", svg("text", { class: "gap", x: 26, y: 8 }, "+3"), "steps not drawn"],
  ];
  const entry = ([, mark, words]) => html("li", {}, svg("svg", { width: 28, height: 16 }, mark), words);
  return html("ul", { class: "legend" }, entries.filter(([it]) => drawing.querySelector(it)).map(entry));
}
