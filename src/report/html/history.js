// Draws only the operations that are in view. Names enter the page only as text nodes.
(() => {
  "use strict";

  const registers = JSON.parse(document.getElementById("registers").textContent);
  const part = (selector) => document.querySelector(`#history ${selector}`);
  const [viewport, lanes, overview, picker] = [".viewport", ".lanes", ".overview", "select"].map(part);
  const [LANE, AXIS, MARGIN] = [28, 24, 8];
  /** The events for which an operation that never finishes is drawn. */
  const STUB = 3;
  /** The pixels for each event, at each level of zoom. */
  const STEPS = [4, 8, 16, 32, 48, 72, 128];
  let zoom, bars, marks, chosen, origin, length;

  function make(tag, className, ...children) {
    const made = Object.assign(document.createElement(tag), { className });
    made.append(...children);
    return made;
  }

  const end = (bar) => bar.finish ?? bar.start + STUB;
  const x = (position) => MARGIN + (position - origin) * STEPS[zoom];
  const y = (bar) => AXIS + bar.lane * LANE;
  /** The value that an operation must have found in the register. */
  const found = (bar) => (bar.failed || bar.verb === "write" ? undefined : (bar.expected ?? bar.value));
  const mayFeed = (write, bar) => write !== bar && write.verb !== "read" && !write.failed
    && write.value === found(bar) && write.start < (bar.finish ?? Infinity);

  function label({ verb, value, expected }) {
    if (verb === "compare-and-swap") return `${expected}→${value}`;
    return `${verb[0]} ${value ?? "?"}`;
  }

  function describe(bar) {
    const { verb, value, expected, thread, lines: [first, last] } = bar;
    const deed = { read: `reads ${value ?? "nothing"}`, write: `writes ${value}` }[verb] ?? `swaps ${expected} for ${value}`;
    let text = `Thread ${thread} ${deed}, on ${first === last ? `line ${first}` : `lines ${first} to ${last}`}.`;
    if (bar.failed) text += " It failed, so it did not happen.";
    else if (bar.finish === null) text += verb === "read" ? " It never finished." : " It never finished, so it may take effect at any later time.";
    return text;
  }

  /** Gives each thread a lane, which passes to another once the thread is done. */
  function assignLanes() {
    const lastEnd = new Map();
    for (const bar of bars) lastEnd.set(bar.thread, Math.max(end(bar), lastEnd.get(bar.thread) ?? 0));
    const [laneOf, freeFrom] = [new Map(), []];
    bars.forEach((bar, index) => {
      if (!laneOf.has(bar.thread)) {
        const free = freeFrom.findIndex((position) => position < bar.start);
        const lane = free < 0 ? freeFrom.length : free;
        laneOf.set(bar.thread, lane);
        freeFrom[lane] = lastEnd.get(bar.thread);
      }
      Object.assign(bar, { index, lane: laneOf.get(bar.thread) });
    });
    return freeFrom.length;
  }

  function draw() {
    const { scrollLeft, scrollTop, clientWidth, clientHeight, scrollWidth } = viewport;
    const [ticks, drawn] = [[], []];
    let lastTick = -Infinity;
    for (const bar of bars) {
      const [left, right] = [x(bar.start), x(end(bar))];
      if (left > scrollLeft + clientWidth) break;
      const hasTick = left > lastTick + 140;
      if (hasTick) lastTick = left;
      if (hasTick && left > scrollLeft - 140) {
        ticks.push(make("div", "tick", `line ${bar.lines[0]}`));
        ticks.at(-1).style.left = `${left}px`;
      }
      if (right < scrollLeft || y(bar) + LANE < scrollTop || y(bar) > scrollTop + clientHeight) continue;
      const text = label(bar) + (bar.finish === null ? " …" : "");
      const box = make("div", `bar ${bar.verb}`, make("span", "", make("i", "", bar.thread), text));
      box.classList.toggle("failed", Boolean(bar.failed));
      box.classList.toggle("open", bar.finish === null);
      box.classList.toggle("marked", marks.some((mark) => mark.index === bar.index));
      box.classList.toggle("chosen", bar === chosen);
      box.classList.toggle("source", mayFeed(bar, chosen));
      box.style.cssText = `left: ${left}px; top: ${y(bar)}px; width: ${right - left}px`;
      Object.assign(box, { title: describe(bar), onclick: () => choose(bar) });
      drawn.push(box);
    }
    lanes.replaceChildren(...ticks, ...drawn);
    part(".window").style.cssText = `left: ${(100 * scrollLeft) / scrollWidth}%; width: ${(100 * clientWidth) / scrollWidth}%`;
  }

  function link(text, bar) {
    const onclick = (event) => {
      event.preventDefault();
      goTo(bar);
    };
    return Object.assign(make("a", "", text), { href: "#history", onclick });
  }

  function choose(bar) {
    chosen = bar;
    const sources = bars.filter((write) => mayFeed(write, bar));
    const [latest, unfinished] = [sources.findLast((it) => it.finish), sources.findLast((it) => !it.finish)];
    const words = [describe(bar)];
    if (latest) words.push(` The last write of ${found(bar)} before its end is on `, link(`line ${latest.lines[0]}`, latest), ".");
    if (unfinished) words.push(` A write of ${found(bar)} on `, link(`line ${unfinished.lines[0]}`, unfinished), " never finished.");
    part(".detail").replaceChildren(...words);
    draw();
  }

  /** What explains an operation comes before its end, so most of the view goes to that. */
  function goTo(bar) {
    lanes.style.width = `${x(origin + length) + MARGIN}px`;
    viewport.scrollTo(x(end(bar)) - viewport.clientWidth * 0.8, y(bar) - viewport.clientHeight / 2);
    choose(bar);
  }

  function show(register) {
    ({ bars, marks } = register);
    origin = bars[0].start;
    zoom = STEPS.indexOf(bars.every((bar) => (bar.thread + label(bar)).length <= 4) ? 48 : 72);
    length = bars.reduce((last, bar) => Math.max(last, end(bar)), 0) - origin;
    lanes.style.height = `${AXIS + assignLanes() * LANE + MARGIN}px`;
    const item = ({ index, headline, reason }) => make("li", "", link(headline, bars[index]), make("small", "", reason));
    part(".marks").replaceChildren(...marks.map(item));
    overview.replaceChildren(part(".window"));
    for (const { index } of marks) {
      overview.append(make("span", ""));
      overview.lastChild.style.left = `min(${(100 * (bars[index].finish - origin)) / length}%, 100% - 3px)`;
    }
    goTo(bars[marks[0]?.index ?? 0]);
  }

  picker.append(...registers.map(({ name, marks }) => new Option(`${marks.length ? "✗ " : ""}${name}`)));
  picker.parentElement.hidden = registers[0].name === null;
  picker.onchange = () => show(registers[picker.selectedIndex]);
  part("input").onchange = ({ target: { valueAsNumber: line } }) => {
    const distance = (bar) => Math.min(...bar.lines.map((it) => Math.abs(it - line)));
    if (line) goTo(bars.reduce((best, bar) => (distance(bar) < distance(best) ? bar : best)));
  };
  [...part(".zoom").children].forEach((button, zoomsIn) => {
    button.onclick = () => {
      const middle = (viewport.scrollLeft + viewport.clientWidth / 2) / STEPS[zoom];
      zoom = Math.min(STEPS.length - 1, Math.max(0, zoom + (zoomsIn ? 1 : -1)));
      lanes.style.width = `${x(origin + length) + MARGIN}px`;
      viewport.scrollLeft = middle * STEPS[zoom] - viewport.clientWidth / 2;
      draw();
    };
  });
  overview.onclick = ({ clientX }) => {
    const { left, width } = overview.getBoundingClientRect();
    viewport.scrollLeft = ((clientX - left) / width) * viewport.scrollWidth - viewport.clientWidth / 2;
  };
  viewport.onkeydown = (event) => {
    const index = { ArrowLeft: chosen.index - 1, ArrowRight: chosen.index + 1, Home: 0, End: bars.length - 1 }[event.key];
    if (!bars[index]) return;
    event.preventDefault();
    goTo(bars[index]);
  };
  viewport.onscroll = draw;
  show(registers[0]);
  new ResizeObserver(draw).observe(viewport);
})();
