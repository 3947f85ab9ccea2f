// Uses the page as a person would. Run it with ci/browser.sh.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";

import { launch, runTests } from "./chromium.mjs";

const folder = mkdtempSync(join(tmpdir(), "page-"));
const path = (name) => join(folder, name);

/** Runs a command that writes `name`.html and `name`.json, and returns the JSON. */
function write(name, command) {
  const files = ["--html", path(`${name}.html`), "--output", path(`${name}.json`)];
  const { status, stderr } = spawnSync(process.env.NONATOMIC, [...command.split(" "), ...files], { cwd: folder });
  assert.ok([0, 1, 3].includes(status), String(stderr));
  return JSON.parse(readFileSync(path(`${name}.json`)));
}

function rewrite(name, document) {
  writeFileSync(path("input.json"), JSON.stringify(document));
  write(name, "report input.json");
}

const table = write("table", "table peterson dekker attiya-welch-alt");
const liveness = write("liveness", "check dekker --property starvation-freedom").results[0].trace;
const peterson = write("peterson", "check peterson");
write("stuck", "check attiya-welch-alt --registers regular --property reach");
write("three", "check szymanski-bits --threads 3 --registers atomic");
const ring = write("ring", "check ring-relaxed-head --model rust --property no-race").results[0].trace;
write("sections", "check peterson-leaky --model rust --property no-race");
cpSync(resolve("tests/data/sync"), path("runs"), { recursive: true });
const race = write("race", "report runs/race.json");
write("flicker", "report runs/flicker.json");
write("suite", "report runs");
const bench = write("bench", "bench peterson dekker --threads 2 --time 100ms");

// The widest letters, a thread with two digits, every mark of the legend, and a cycle that is empty.
const wide = structuredClone(peterson);
const { trace: wideTrace } = wide.results[0];
wideTrace.events.push({ thread: 63, event: "order_write", register: "turn" });
Object.assign(wideTrace, {
  threads: 64, cycle_start: wideTrace.events.length, labels: { turn: ["WWWWMMMM", "mmmmwwww"] },
  conclusion: ["W".repeat(150), "minimum wwww ".repeat(30)],
});
rewrite("wide", { ...wide, lock: "MUTEX-WITH-A-LONG-NAME-".repeat(3) });
const TRACES = ["peterson", "stuck", "three", "liveness", "wide", "ring", "sections", "flicker"];
for (const name of TRACES) spawnSync(process.env.NONATOMIC, ["report", path(`${name}.json`), "--svg", path(`${name}.svg`)]);

const tab = await launch();
const text = async (selector) => (await tab.texts(selector))[0];
const style = (selector, name) => tab.run((it, name) => getComputedStyle(document.querySelector(it))[name], selector, name);

/** Sets the fonts of the open page or picture. Fails if they are not installed. */
async function useFonts([serif, mono]) {
  await tab.run(async (serif, mono) => {
    for (const name of [serif, mono]) await new FontFace("probe", `local("${name}")`).load();
    document.documentElement.style.setProperty("--serif", `"${serif}"`);
    document.documentElement.style.setProperty("--mono", `"${mono}"`);
  }, serif, mono);
  await tab.settle();
}

/** The labels that reach beyond an element that clips them, or run into the next key of a legend. */
const clipped = () => tab.run(() => {
  const box = (it) => it.getBoundingClientRect();
  // The box of a nested `svg` is that of its content, not that of its window.
  const edges = (it) => {
    if (!it.ownerSVGElement) return box(it);
    const left = it.ownerSVGElement.createSVGPoint().matrixTransform(it.parentNode.getScreenCTM()).x + it.x.baseVal.value;
    return { left, right: left + it.width.baseVal.value };
  };
  const isCut = (label) => {
    const { left, right, top } = box(label);
    const next = label.matches(".key") && label.parentNode.nextElementSibling;
    if (next && box(next).top < top + 8 && box(next).left < right) return true;
    for (let it = label.parentElement; it; it = it.parentElement) {
      const clips = !it.parentElement || getComputedStyle(it).overflowX !== "visible";
      if (clips && (left < edges(it).left - 0.5 || right > edges(it).right + 0.5)) return true;
    }
    return false;
  };
  return [...document.querySelectorAll("text")].filter((it) => box(it).width > 0 && isCut(it)).map((it) => it.textContent);
});

// DejaVu is the widest of the common families, and Liberation has the widths of Times and Courier.
const FONTS = [["DejaVu Serif", "DejaVu Sans Mono"], ["DejaVu Sans", "DejaVu Sans Mono"], ["Liberation Serif", "Liberation Mono"]];

const tests = {
  async "no label is clipped, in any common font"() {
    const faults = [];
    const pages = [...TRACES, "bench"].flatMap((name) => [[`${name}.html`, 1200], [`${name}.html`, 360]]);
    for (const [file, width] of [...pages, ...TRACES.map((name) => [`${name}.svg`, 1200])]) {
      await tab.open(path(file), { width });
      for (const fonts of FONTS) {
        await useFonts(fonts);
        faults.push(...new Set((await clipped()).map((label) => `${file} at ${width} in ${fonts[0]}: ${label}`)));
      }
    }
    assert.deepEqual(faults, []);
  },

  async "a clash shares its row with the steps that lead to it, at any width"() {
    for (let width = 360; width <= 1280; width += 40) {
      await tab.open(path("peterson.html"), { width });
      const tops = await tab.run(() => [...document.querySelectorAll(".measures > svg")].map((it) => it.getBoundingClientRect().top));
      assert.equal(tops.at(-2), tops.at(-1), `at ${width}`);
    }
  },

  async "a click on a violation opens its trace, and Escape closes it"() {
    await tab.open(path("table.html"));
    const violations = table.rows.flatMap((it) => it.results).filter((it) => it.verdict === "violated");
    assert.equal((await tab.texts(".verdicts a")).length, violations.length);
    assert.deepEqual(await tab.texts(".trace"), []);
    for (const _ of ["once", "again"]) {
      await tab.click('a[aria-label^="attiya-welch-alt, 2 threads, regular"]');
      assert.match(await text("dialog[open] h3"), /^attiya-welch-alt, 2 threads, regular registers: reach violated/);
      await tab.press("Escape");
      assert.deepEqual(await tab.texts("dialog[open], .trace"), []);
    }
  },

  async "the keys step through every event, with its registers and its line"() {
    await tab.open(path("table.html"), { hash: "#trace-1" });
    const { events, initial } = table.rows[0].results[0].trace;
    const values = { ...initial };
    for (const [index, event] of events.entries()) {
      await tab.press("ArrowRight");
      if ("holds" in event) values[event.register] = event.holds;
      assert.equal(await text(".count"), `step ${index + 1} of ${events.length}`);
      assert.match(await text(".says"), new RegExp(`^Thread ${event.thread} `));
      assert.equal(await text(".source"), event.source ?? "");
      assert.equal(await text(".note"), event.note ?? "");
      assert.deepEqual(await tab.texts(".registers b"), Object.values(values).map(String));
      if (event.oddity === "flicker") assert.match(await text(".touched.writing"), /writing$/);
    }
    assert.match(await text(".says"), /enters the critical section/);
    const last = events.length;
    for (const [key, step] of [["ArrowRight", last], ["ArrowLeft", last - 1], ["Home", 0], ["ArrowLeft", 0], ["End", last]]) {
      await tab.press(key);
      assert.equal(await text(".count"), `step ${step} of ${last}`);
    }
    await tab.click(".measures .flicker");
    assert.match(await text(".says"), /read/);
  },

  async "each arrow leaves its write and ends at its read, wide or narrow"() {
    const reads = (steps, write) => steps.flatMap((it, k) => (write in it ? [[it[write], k, it.synchronizes ?? false]] : []));
    for (const [name, arrows] of [["ring", reads(ring.events, "store")], ["race", reads(race.run.steps, "reads_from")]]) {
      assert.deepEqual(new Set(arrows.map(([, , synchronizes]) => synchronizes)), new Set([true, false]));
      for (const width of [1200, 360]) {
        await tab.open(path(`${name}.html`), { width });
        assert.equal((await tab.texts(".measures .head")).length, arrows.length);
        for (const [write, read, synchronizes] of arrows) {
          const ends = await tab.run((read, kind) => {
            document.querySelectorAll(".listing tr")[read].click();
            // Whether a path in the measure of `circle` passes just above or below it.
            const touches = (circle, path) => [-10, 10].some((dy) => {
              const point = new DOMPoint(circle.cx.baseVal.value, circle.cy.baseVal.value + dy);
              const found = circle.ownerSVGElement.querySelector(path);
              found?.style.setProperty("stroke-dasharray", "none");
              return found?.matches(".head") ? found.isPointInFill(point) : found?.isPointInStroke(point);
            });
            return [touches(document.querySelector(".origin"), `.${kind}:not(.head)`), touches(document.querySelector(".cursor circle"), `.${kind}.head`)];
          }, read, synchronizes ? "synchronizes" : "reads-from");
          assert.deepEqual(ends, [true, true], `${name} at ${width}, step ${read}`);
          assert.match(await text(".event .links"), new RegExp(`reads from step ${write + 1}${synchronizes ? ", synchronizes" : ""}$`));
        }
      }
    }
    assert.notEqual(await style(".measures .synchronizes", "stroke"), await style(".measures .reads-from", "stroke"));
  },

  async "both accesses of a race are marked, each with its line"() {
    const lines = (accesses) => accesses.map((it) => it.source);
    for (const [name, sources] of [["ring", lines(ring.race)], ["race", lines(race.run.steps.filter((it) => it.races))]]) {
      await tab.open(path(`${name}.html`));
      assert.deepEqual(await tab.texts(".listing .races td:nth-child(4)"), sources);
      assert.deepEqual(await tab.texts("svg:has(> .race) > .line"), sources.map((it) => `line ${it.split(":")[1]}`));
      assert.match((await tab.texts(".legend li")).join(), /its read,a read that synchronizes,access of the data race/);
      assert.ok((await tab.texts("main :is(figcaption, .notes) code")).includes("Release"));
      assert.doesNotMatch(await tab.run(() => document.querySelector("main").innerText), /`/);
    }
  },

  async "the run of a test shows the code of each step"() {
    await tab.open(path("race.html"));
    assert.deepEqual(await tab.texts(".listing td:nth-child(5)"), race.run.steps.map((it) => it.code));
    await tab.click(".listing tr:nth-child(3)");
    await tab.press("ArrowRight");
    assert.deepEqual(await tab.texts(".says, .source, .code"), ["thread 1: ready <- true Relaxed", "tests/loom.rs:20", "ready.store(true, Relaxed);"]);
    assert.equal(await text(".current td"), "4");
  },

  async "stepping goes round a cycle"() {
    await tab.open(path("liveness.html"));
    assert.equal(await text(".loop"), "repeats for ever");
    for (const key of ["ArrowRight", "End", "ArrowRight"]) await tab.press(key);
    assert.equal(await text(".count"), `step ${liveness.cycle_start + 1} of ${liveness.events.length}`);
  },

  async "dark mode turns paper and ink round"() {
    const light = async (selector, name) => Number((await style(selector, name)).match(/\d+/)[0]) > 128;
    for (const scheme of ["light", "dark"]) {
      await tab.open(path("three.html"), { scheme });
      assert.equal(await light("body", "backgroundColor"), scheme === "light");
      assert.equal(await light(".measures text:not([class])", "fill"), scheme === "dark");
    }
  },

  async "nothing overflows, wide or narrow, and every row has its lanes"() {
    for (const name of ["three", "liveness", "table", "bench", "suite"]) {
      for (const width of [1200, 360]) {
        await tab.open(path(`${name}.html`), { width });
        const faults = await tab.run(() => {
          const all = (selector) => [...document.querySelectorAll(selector)];
          const box = (it) => it.getBoundingClientRect();
          const staves = all(".stave").map((it) => box(it).top);
          return {
            sideways: document.documentElement.scrollWidth > innerWidth,
            unruled: all(".measures > svg").filter((it) => !staves.includes(box(it).top)).length,
          };
        });
        assert.deepEqual(faults, { sideways: false, unruled: 0 }, `${name} at ${width}`);
      }
    }
  },

  async "pointing at a lock picks out its latency curve"() {
    await tab.open(path("bench.html"));
    await tab.click(".figures tbody tr:nth-child(2)");
    assert.deepEqual(await tab.texts("polyline.chosen"), ["dekker"]);
  },

  async "names stay text"() {
    const name = `"'></script></template></title><!--<img src=x onerror=console.log(1)>&amp;`;
    const report = JSON.parse(JSON.stringify(table.rows[0]).replace(/peterson|turn/g, JSON.stringify(name).slice(1, -1)));
    const { trace } = report.results[0];
    Object.assign(trace, { labels: { [name]: [name, name] }, conclusion: [name] });
    trace.events.forEach((event) => (event.note = name));
    Object.assign(report.results[1], { reason: name });
    const parts = [{ ...table, rows: [report] }, report, { ...bench, rows: [{ ...bench.rows[0], lock: name }] }];
    const documents = parts.map((it) => ({ ...it, notes: [name] }));
    const step = { thread: 0, kind: name, text: name, source: name, code: name, note: name };
    rewrite("hostile-test", { ...race, test: name, reason: name, text: name, run: { threads: [name], steps: [step] } });
    await tab.open(path("hostile-test.html"));
    assert.deepEqual(await tab.texts(".listing td"), ["1", name, name + name, name, name]);
    assert.deepEqual([await tab.texts("img"), tab.complaints], [[], []]);
    rewrite("hostile", { format: 1, command: "report", documents });
    await tab.open(path("hostile.html"));
    assert.equal(await text(".verdicts tbody th"), name);
    assert.equal(await text("polyline title"), name);
    await tab.click(".verdicts a");
    await tab.press("End");
    assert.equal(await text("dialog .note"), name);
    assert.equal((await tab.texts("dialog .registers li")).at(-1), `${name} = ${name}`);
    assert.deepEqual([(await tab.texts("img")).length, (await tab.texts("script")).length], [0, 2]);
  },

  async "the policy forbids loading anything"() {
    await tab.open(path("three.html"));
    const blocked = await tab.run(() => new Promise((done) => {
      addEventListener("securitypolicyviolation", (event) => done(event.effectiveDirective));
      Object.assign(new Image(), { src: "absent.png", onerror: () => setTimeout(done, 5000, "nothing") });
    }));
    assert.equal(blocked, "img-src");
    await tab.open(path("three.html"));
  },
};

await runTests(tab, tests);
rmSync(folder, { recursive: true });
