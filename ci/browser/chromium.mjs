// Drives one tab of headless Chromium over its DevTools pipe, which needs no port and no package.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const FLAGS = [
  "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
  "--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND",
  "--remote-debugging-pipe",
  // Chromium refuses to run as root with its sandbox on.
  ...(process.getuid() === 0 ? ["--no-sandbox"] : []),
];
const KEY_CODES = { Enter: 13, Escape: 27, End: 35, Home: 36, ArrowLeft: 37, ArrowRight: 39 };

export async function launch() {
  const profile = mkdtempSync(join(tmpdir(), "chromium-"));
  const browser = spawn("chromium", [...FLAGS, `--user-data-dir=${profile}`], {
    stdio: ["ignore", "ignore", "ignore", "pipe", "pipe"],
  });
  const waiting = new Map();
  let [sent, buffer, sessionId, loaded] = [0, "", undefined, () => {}];
  const send = (method, params = {}) => new Promise((resolve, reject) => {
    waiting.set(++sent, ({ result, error }) => (error ? reject(new Error(error.message)) : resolve(result)));
    browser.stdio[3].write(JSON.stringify({ id: sent, method, params, sessionId }) + "\0");
  });

  const tab = {
    send,
    /** Exceptions, console output and policy violations since `open`. */
    complaints: [],
    /** The addresses asked for since `open`, the page's own first. */
    requests: [],
    async open(file, { width = 1200, height = 800, scheme = "light", hash = "" } = {}) {
      const go = (url) => Promise.all([new Promise((resolve) => (loaded = resolve)), send("Page.navigate", { url })]);
      await go("about:blank");
      [tab.complaints, tab.requests] = [[], []];
      await send("Emulation.setDeviceMetricsOverride", { width, height, deviceScaleFactor: 1, mobile: false });
      await send("Emulation.setEmulatedMedia", { features: [{ name: "prefers-color-scheme", value: scheme }] });
      await go(pathToFileURL(file) + hash);
      await tab.settle();
    },
    /** Runs a function in the page, and returns its result. */
    async run(code, ...args) {
      const expression = `(${code})(...${JSON.stringify(args)})`;
      const { result, exceptionDetails } = await send("Runtime.evaluate", { expression, returnByValue: true, awaitPromise: true });
      if (exceptionDetails) throw new Error(result.description);
      return result.value;
    },
    settle: () => tab.run(() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))),
    texts: (selector) => tab.run((it) => [...document.querySelectorAll(it)].map((found) => found.textContent), selector),
    async click(selector) {
      const place = await tab.run((it) => {
        const target = document.querySelector(it);
        target.scrollIntoView({ block: "center", inline: "center" });
        const { x, y, width, height } = target.getBoundingClientRect();
        return { x: x + width / 2, y: y + height / 2 };
      }, selector);
      for (const type of ["mousePressed", "mouseReleased"]) {
        await send("Input.dispatchMouseEvent", { type, ...place, button: "left", clickCount: 1 });
      }
      await tab.settle();
    },
    async press(key) {
      for (const type of ["keyDown", "keyUp"]) {
        await send("Input.dispatchKeyEvent", { type, key, code: key, windowsVirtualKeyCode: KEY_CODES[key] });
      }
      await tab.settle();
    },
    async close() {
      sessionId = undefined;
      send("Browser.close");
      await once(browser, "exit");
      rmSync(profile, { recursive: true, force: true, maxRetries: 5 });
    },
  };

  browser.stdio[4].setEncoding("utf8").on("data", (chunk) => {
    const messages = (buffer + chunk).split("\0");
    buffer = messages.pop();
    for (const { id, method, params, ...answer } of messages.map((it) => JSON.parse(it))) {
      waiting.get(id)?.(answer);
      if (method === "Page.loadEventFired") loaded();
      if (method === "Network.requestWillBeSent") tab.requests.push(params.request.url);
      if (["Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded"].includes(method)) {
        tab.complaints.push(JSON.stringify(params));
      }
    }
  });
  const { targetId } = await send("Target.createTarget", { url: "about:blank" });
  ({ sessionId } = await send("Target.attachToTarget", { targetId, flatten: true }));
  for (const domain of ["Page", "Runtime", "Log", "Network"]) await send(`${domain}.enable`);
  return tab;
}

/** Runs each test, and closes the tab. A test also fails if the page complains, or loads anything. */
export async function runTests(tab, tests) {
  for (const [name, test] of Object.entries(tests)) {
    try {
      await test();
      assert.deepEqual(tab.complaints, []);
      assert.equal(tab.requests.length, 1, `requests: ${tab.requests}`);
      console.log(`ok: ${name}`);
    } catch (error) {
      console.log(`FAILED: ${name}\n${error.stack}`);
      process.exitCode = 1;
    }
  }
  await tab.close();
}
