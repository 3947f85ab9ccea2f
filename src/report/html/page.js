// Names come from users' files, so they enter the page only as text nodes.
"use strict";

const { words, traces } = JSON.parse(document.getElementById("data").textContent);
const dialog = document.querySelector("dialog");
/** For each figure that has a stepper, what its keys do. */
const keys = new WeakMap();

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/** Sentences as nodes. What stands between two backticks is code. */
function prose(text) {
  return text.split(/`([^`\n]*)`/).map((part, k) => (k % 2 ? element("code", part) : part));
}

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/** Fills rows from the last one up, so that a violation stands beside the steps that lead to it. */
function fill(widths, room) {
  const rows = [];
  let used = Infinity;
  for (const width of [...widths].reverse()) {
    if (used + width > room) {
      rows.push([]);
      used = 0;
    }
    rows.at(-1).unshift(width);
    used += width;
  }
  return rows.reverse();
}

/** Keeps the measures in as few rows as will do, about equally full, with a stave under each. */
function arrangeRows(figure) {
  const [staves, measures] = figure.querySelector(".score").children;
  const first = staves.firstElementChild;
  const items = [...measures.children];
  const widths = items.map((it) => Number(it.getAttribute("width")));
  const arrange = () => {
    let room = measures.clientWidth - 1;
    const fewest = fill(widths, room).length;
    while (room > 10 && fill(widths, room - 10).length === fewest) room -= 10;
    const shares = fill(widths, room).flatMap((row) => {
      const used = row.reduce((sum, width) => sum + width);
      return row.map((width) => width / used);
    });
    items.forEach((it, k) => {
      it.style.minWidth = `${widths[k]}px`;
      it.style.flexBasis = fewest > 1 ? `${99.9 * shares[k]}%` : "";
    });
    const tops = new Set(items.map((it) => Math.round(it.getBoundingClientRect().top)));
    staves.replaceChildren(first, ...[...tops].slice(1).map(() => first.cloneNode(true)));
  };
  // The caption is as wide as the rows, and arranging them does not resize it.
  new ResizeObserver(arrange).observe(figure.querySelector("figcaption"));
}

/** The registers after `steps`, each with its value and the threads that are writing it. */
function registerItems(registers, steps) {
  const values = registers.map(([, , initial]) => initial);
  const writers = registers.map(() => new Set());
  for (const { thread, register, writing, stores } of steps) {
    if (register === undefined) continue;
    values[register] = stores ?? values[register];
    writers[register][writing ? "add" : "delete"](thread);
  }
  return registers.map(([name, kind], register) => {
    const item = element("li", `${words[name]} = `, element("b", words[values[register]]));
    const threads = [...writers[register]].sort((a, b) => a - b);
    if (threads.length) {
      item.append(" ", element("i", `${threads.length > 1 ? "threads" : "thread"} ${threads.join(", ")} writing`));
    }
    item.title = `${words[kind]} register`;
    item.classList.toggle("writing", threads.length > 0);
    item.classList.toggle("touched", steps.at(-1)?.register === register);
    return item;
  });
}

/** Each store that is in a buffer once `taken` steps have been made. */
function bufferItems(buffered, taken) {
  const waiting = buffered.filter(([store, left]) => store < taken && (left === null || left >= taken));
  return waiting.map(([, , thread, store]) => {
    const item = element("li", `${words[store]} `, element("i", `in the buffer of thread ${thread}`));
    item.className = "writing";
    return item;
  });
}

/** A step as `figure.rs` packs it, with its register. `readsFrom` and `flushes` count steps from 1. */
function unpack(packed, [register, writing, stores] = []) {
  const [measure, x, y, thread, says, note, source, code, readsFrom, flushes, synchronizes, races] = packed;
  return { measure, x, y, thread, says, note, source, code, readsFrom, flushes, synchronizes, races, register, writing, stores };
}

/** What ties a step to others: the race that it is in, and the write that it reads. */
function links({ readsFrom, synchronizes, races }) {
  const parts = [];
  if (races) parts.push(element("strong", "data race"));
  if (readsFrom) parts.push(`reads from step ${readsFrom}`);
  if (synchronizes) parts.push(element("b", "synchronizes"));
  return parts.flatMap((part, k) => (k ? [", ", part] : [part]));
}

/** A row of the list of steps. */
function stepRow(step, number, name, says) {
  const ties = element("span", ...links(step));
  ties.className = "links";
  const cells = [
    [number],
    [name],
    [...says, element("i", ...prose(words[step.note])), ties],
    [words[step.source]],
    [element("code", words[step.code])],
  ];
  const row = element("tr", ...cells.map((content) => element("td", ...content)));
  row.classList.toggle("races", step.races > 0);
  return row;
}

/** Scrolls `row` into view within `list`, and leaves the page where it is. */
function reveal(list, row) {
  const lowest = row.offsetTop + row.offsetHeight - list.clientHeight;
  list.scrollTop = Math.min(row.offsetTop, Math.max(list.scrollTop, lowest));
}

function addStepper(figure) {
  // Only the run of a test has `names`, and only a trace has registers.
  const { steps: packed, names, registers = [], accesses = [], buffered = [], cycle = null } = traces[figure.dataset.trace];
  const steps = packed.map((step, k) => unpack(step, accesses[k]));
  const nameOf = ({ thread }) => (names ? words[names[thread]] : `thread ${thread}`);
  const says = (step) => (names ? prose(words[step.says]) : [words[step.says]]);
  const sentence = (step) => (names ? [`${nameOf(step)}: `, ...says(step)] : [`Thread ${step.thread} `, ...says(step), "."]);
  figure.append(document.getElementById("stepper").content.cloneNode(true));
  const part = (selector) => figure.querySelector(selector);
  const measures = [...part(".measures").children];
  const slider = part("input");
  slider.max = steps.length;
  const rows = steps.map((step, k) => part(".listing tbody").appendChild(stepRow(step, k + 1, nameOf(step), says(step))));
  let taken = 0;

  function show(wanted, scrolls = true) {
    taken = Math.max(0, Math.min(steps.length, wanted));
    const step = steps[taken - 1];
    slider.value = taken;
    part(".count").textContent = `step ${taken} of ${steps.length}`;
    const hint = "The initial state. Step with ← and →, or choose a place in the timeline.";
    part(".says").replaceChildren(...(step ? sentence(step) : [hint]));
    part(".note").replaceChildren(...(step ? prose(words[step.note]) : []));
    part(".event .links").replaceChildren(...(step ? links(step) : []));
    part(".code").textContent = step ? words[step.code] : "";
    part(".source").textContent = step ? words[step.source] : "";
    part(".registers").replaceChildren(...registerItems(registers, steps.slice(0, taken)), ...bufferItems(buffered, taken));
    part(".registers").scrollTop = part(".touched")?.offsetTop ?? 0;
    part(".cursor")?.remove();
    part(".origin")?.remove();
    part(".now")?.classList.remove("now");
    part(".current")?.classList.remove("current");
    if (!step) return;
    rows[taken - 1].classList.add("current");
    reveal(part(".listing"), rows[taken - 1]);
    const measure = measures[step.measure];
    const line = shape("line", { x1: step.x, x2: step.x, y2: "100%" });
    measure.append(shape("g", { class: "cursor" }, line, shape("circle", { cx: step.x, cy: step.y, r: 5 })));
    // A ring marks the store that this step reads, or takes out of its buffer.
    const origin = steps[(step.readsFrom || step.flushes) - 1];
    if (origin) measures[origin.measure].append(shape("circle", { class: "origin", cx: origin.x, cy: origin.y, r: 5 }));
    measure.classList.toggle("now", taken < steps.length);
    figure.style.setProperty("--stepper", `${part(".stepper").offsetHeight + 12}px`);
    if (scrolls) measure.scrollIntoView({ block: "nearest" });
  }

  const back = () => show(taken - 1);
  // After the last step of a cycle comes its first.
  const forward = () => show(taken === steps.length && cycle !== null ? cycle + 1 : taken + 1);
  keys.set(figure, { ArrowLeft: back, ArrowRight: forward, Home: () => show(0), End: () => show(steps.length) });
  part(".back").onclick = back;
  part(".forward").onclick = forward;
  rows.forEach((row, k) => (row.onclick = () => show(k + 1, false)));
  slider.oninput = () => show(Number(slider.value));
  part(".measures").onclick = ({ target, clientX }) => {
    const measure = measures.indexOf(target.closest("svg"));
    if (measure < 0) return;
    const x = clientX - measures[measure].getBoundingClientRect().left;
    const distance = (step) => Math.abs(step.x - x) + 1e4 * (measure - step.measure);
    const near = steps.filter((step) => step.measure <= measure);
    show(steps.indexOf(near.reduce((a, b) => (distance(b) < distance(a) ? b : a), near[0])) + 1);
  };
  arrangeRows(figure);
  show(0);
}

/** Opens the trace of a table that the address names, so that a link can lead to one. */
function openTrace() {
  const shelves = [...document.querySelectorAll("template.traces")];
  const stored = shelves.map((shelf) => shelf.content.getElementById(location.hash.slice(1))).find(Boolean);
  dialog.querySelector("figure")?.remove();
  if (!stored) return dialog.close();
  const figure = dialog.appendChild(stored.cloneNode(true));
  if (!dialog.open) dialog.showModal();
  addStepper(figure);
  figure.focus({ preventScroll: true });
}

function inView(figure) {
  const { top, bottom } = figure.getBoundingClientRect();
  return top < innerHeight && bottom > 0;
}

addEventListener("keydown", (event) => {
  if (event.altKey || event.ctrlKey || event.metaKey || event.shiftKey) return;
  const focused = dialog.open ? dialog.querySelector("figure") : document.activeElement.closest(".trace");
  // Home and End keep scrolling the page until a trace has the focus.
  const figure = focused ?? (event.key.startsWith("Arrow") && [...document.querySelectorAll(".trace")].find(inView));
  const action = keys.get(figure)?.[event.key];
  if (!action) return;
  event.preventDefault();
  if (!focused) figure.focus({ preventScroll: true });
  action();
});

dialog.onclose = () => {
  if (dialog.open || !dialog.querySelector("figure")) return;
  dialog.querySelector("figure").remove();
  history.replaceState(null, "", location.href.split("#")[0]);
};
dialog.onclick = ({ target, clientX, clientY }) => {
  const { left, right, top, bottom } = dialog.getBoundingClientRect();
  const outside = clientX < left || clientX > right || clientY < top || clientY > bottom;
  if (target.id === "close" || (target === dialog && outside)) dialog.close();
};

// Pointing at a row or a line of a benchmark picks out both.
for (const figure of document.querySelectorAll(".latency")) {
  const lines = figure.querySelectorAll("polyline");
  figure.querySelectorAll("tbody tr").forEach((row, index) => {
    const pair = [row, lines[index]];
    const choose = (chosen) => () => pair.forEach((it) => it.classList.toggle("chosen", chosen));
    for (const it of pair) {
      it.onpointerenter = choose(true);
      it.onpointerleave = choose(false);
    }
    [row.onfocus, row.onblur] = [choose(true), choose(false)];
  });
}

document.querySelectorAll(".trace").forEach(addStepper);
addEventListener("hashchange", openTrace);
openTrace();
