// The HTML report in a real browser. `.ci/browser` sets the environment and runs this.

const assert = require("node:assert/strict");
const { spawnSync } = require("node:child_process");
const fs = require("node:fs");
const path = require("node:path");
const { after, before, test } = require("node:test");
const { pathToFileURL } = require("node:url");
const { chromium } = require("playwright-core");

const { CHROMIUM, GRAINTRACE, WORK } = process.env;
const DATA = path.join(__dirname, "..", "data");
const shop = () => fs.readFileSync(path.join(DATA, "shop.std"));

let browser;
before(async () => {
  const args = ["--disable-gpu", "--disable-quic", "--disable-background-networking"];
  browser = await chromium.launch({ executablePath: CHROMIUM, args });
});
after(() => browser.close());

// Opens the report on a run. The test fails on any console error, dialog or further request.
async function withReport(name, run, body, options = {}) {
  const file = path.join(WORK, `${name}.html`);
  const command = ["report", "-", "--begin-end-atomic", "--html", file];
  const { status, stderr } = spawnSync(GRAINTRACE, command, { cwd: DATA, input: run });
  assert.ok(status === 0 || status === 1, String(stderr));

  const page = await browser.newPage({ viewport: { width: 1400, height: 900 }, ...options });
  const url = pathToFileURL(file).href;
  const faults = [];
  page.on("console", (message) => faults.push(message.text()));
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("dialog", (dialog) => faults.push(dialog.message()) && dialog.dismiss());
  page.on("request", (request) => request.url().startsWith(url) || faults.push(request.url()));
  await page.goto(url);
  await body(page, file);
  await page.close();
  assert.deepEqual(faults, []);
}

const drawn = (page, order) =>
  page.locator(`#${order} .step`).evaluateAll((steps) => steps.map((step) => Number(step.dataset.event)));
const choose = (page, words) => page.getByRole("option").filter({ hasText: words }).first().click();
const title = (page) => page.locator("h2").textContent();

test("choosing a finding draws its witness beside the recorded order", () =>
  withReport("paper", fs.readFileSync(path.join(DATA, "paper.std")), async (page) => {
    await choose(page, "Two writes of x");
    assert.deepEqual(await drawn(page, "recorded"), [1, 2, 3, 4, 5, 6, 7, 8]);
    const witness = await drawn(page, "witness");
    assert.ok(witness.indexOf(7) < witness.indexOf(1), String(witness));
    assert.equal(await page.locator("#witness .sees").count(), 4);
    assert.ok((await page.locator("#witness .grain").count()) >= 2);
    await page.screenshot({ path: path.join(WORK, "paper.png") });
  }));

test("a deadlock shows its locks, its blocked steps and its source", () =>
  withReport("shop", shop(), async (page) => {
    await choose(page, "deadlock");
    assert.equal(await page.locator("#witness .pending").count(), 2);
    assert.equal(await page.locator("#witness .lock").count(), 2);
    assert.deepEqual(await page.locator(".source mark").allTextContents(), ["lock", "lock"]);
  }));

test("filters narrow the list, and the choice follows", () =>
  withReport("shop", shop(), async (page) => {
    const all = await page.getByRole("option").count();
    await page.getByLabel(/^deadlock/).uncheck();
    assert.equal(await page.getByRole("option").count(), all - 1);
    assert.doesNotMatch(await title(page), /wait/);
    await page.getByRole("searchbox").fill("no such name");
    assert.equal(await page.getByRole("option").count(), 0);
    assert.equal(await title(page), "No finding matches the filters");
  }));

test("it works by keyboard, and the address keeps the choice", () =>
  withReport("shop", shop(), async (page) => {
    const first = await title(page);
    await page.keyboard.press("ArrowDown");
    const second = await title(page);
    assert.notEqual(second, first);
    await page.reload();
    assert.equal(await title(page), second);
    await page.keyboard.press("k");
    assert.equal(await title(page), first);
    await page.keyboard.press("/");
    await page.keyboard.type("sold");
    assert.match(await title(page), /sold/);
    await page.keyboard.press("Tab");
    await page.keyboard.press("Space");
    assert.equal(await page.getByLabel(/^deadlock/).isChecked(), false);
  }));

test("it follows the system's light or dark, until told otherwise", async () => {
  const colours = { light: "rgb(255, 255, 255)", dark: "rgb(21, 24, 30)" };
  for (const [colorScheme, other] of [["light", "dark"], ["dark", "light"]]) {
    const check = async (page) => {
      const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
      assert.equal(await background(), colours[colorScheme]);
      for (const [at, option] of (await page.getByRole("option").all()).entries()) {
        await option.click();
        await page.screenshot({ path: path.join(WORK, `${colorScheme}-${at + 1}.png`) });
      }
      await page.getByRole("button", { name: "Light or dark" }).click();
      assert.equal(await background(), colours[other]);
    };
    await withReport("shop", shop(), check, { colorScheme });
  }
});

test("hostile names appear as text", () => {
  const name = "</script><img src=x onerror=alert`1`><!--&amp;\"'";
  const run = `<b>T1|w(${name})|<svg onload=alert(2)>\n__proto__|w(${name})|javascript:alert(3)\n`;
  return withReport("hostile", run, async (page) => {
    assert.ok((await title(page)).includes(name));
    assert.deepEqual(await page.locator("#witness .thread").allTextContents(), ["<b>T1", "__proto__"]);
    assert.ok((await page.locator("article").textContent()).includes("<svg onload=alert(2)>"));
    assert.equal(await page.locator("img, b, a, [onload], [onerror]").count(), 0);
    await page.screenshot({ path: path.join(WORK, "hostile.png") });
  });
});

test("a run of a million events draws only the steps that matter", () =>
  withReport("long", `T1|w(x)\n${"T2|w(own)\n".repeat(1e6)}T2|w(x)\n`, async (page, file) => {
    assert.ok(fs.statSync(file).size < 100_000);
    assert.deepEqual(await drawn(page, "recorded"), [1, 1_000_002]);
    assert.equal(await page.locator("#recorded .gap").textContent(), "+1000000");
  }));

test("a run without findings says so", () =>
  withReport("clean", "T1|w(x)\n", async (page) => assert.equal(await title(page), "No findings")));
