// Uses the page of a history as a person would. Run it with ci/browser.sh.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

import { launch, runTests } from "./chromium.mjs";

const folder = mkdtempSync(join(tmpdir(), "history-"));
const tab = await launch();
const text = async (selector) => (await tab.texts(selector))[0];

async function open(rows, options) {
  const page = join(folder, "page.html");
  const input = ["thread,op,value,start,end,register", ...rows].join("\n");
  const { status, stderr } = spawnSync(process.env.NONATOMIC, ["history", "-", "--html", page], { input });
  assert.equal(status, 0, String(stderr));
  await tab.open(page, options);
}

/** Writes and reads in turn. The read with the index `stale` returns an old value. */
const long = (length, stale) => Array.from({ length }, (_, k) =>
  (k % 2 ? `r${k % 3},read,${k === stale ? k - 5 : k - 1}` : `w,write,${k}`) + `,${2 * k},${2 * k + 1}`);

const inView = (selector) => tab.run((it) => {
  const [bar, view] = [it, ".viewport"].map((it) => document.querySelector(it).getBoundingClientRect());
  return bar.left >= view.left && bar.right <= view.right && bar.top >= view.top && bar.bottom <= view.bottom;
}, selector);

const change = (selector, property, value) => tab.run((it, property, value) => {
  Object.assign(document.querySelector(it), { [property]: value }).dispatchEvent(new Event("change"));
}, selector, property, value);

const tests = {
  async "of 10,000 operations, the one with no explanation is in view, and few are drawn"() {
    for (const width of [1200, 375]) {
      await open(long(10_000, 7_001), { width });
      assert.deepEqual(await tab.texts(".lanes .marked"), ["r2r 6996"]);
      assert.ok(await inView(".lanes .marked"));
      assert.ok((await tab.texts(".lanes .bar")).length < 50);
      assert.ok(await tab.run(() => document.documentElement.scrollWidth <= innerWidth));
    }
  },

  async "links, keys, zoom and the line box move through it"() {
    await open(long(10_000, 7_001));
    await tab.click(".detail a");
    assert.equal(await text(".detail"), "Thread w writes 6996, on line 6998.");
    await tab.run(() => document.querySelector(".viewport").focus());
    await tab.press("End");
    await tab.press("ArrowLeft");
    assert.equal(await text(".lanes .chosen"), "ww 9998");
    await change("#history input", "value", "102");
    assert.equal(await text(".lanes .chosen"), "ww 100");
    const before = (await tab.texts(".lanes .bar")).length;
    await tab.click('[aria-label="Zoom out"]');
    assert.ok((await tab.texts(".lanes .bar")).length > before);
    await tab.click(".marks a");
    assert.ok(await inView(".lanes .marked.chosen"));
  },

  async "a page that cannot hold everything says so, and keeps the fault"() {
    await open(long(120_000, 119_001));
    assert.match(await text(".banner"), /draws 100,000 of the operations/);
    assert.ok(await inView(".lanes .marked"));
  },

  async "the register with the fault comes first, and names stay text"() {
    const name = "</script><img src=x>";
    await open(["a,write,1,0,1,fine", `${name},read,${name},0,1,${name}`]);
    assert.deepEqual(await tab.texts("#history option"), [`✗ ${name}`, "fine"]);
    assert.deepEqual(await tab.texts(".lanes .marked"), [`${name}r ${name}`]);
    await change("#history select", "selectedIndex", 1);
    assert.deepEqual(await tab.texts(".lanes .bar, .marks li, img"), ["aw 1"]);
  },
};

await runTests(tab, tests);
rmSync(folder, { recursive: true });
