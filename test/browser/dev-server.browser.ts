// Run with `bun run test:browser`.

import { expect, test } from "bun:test";
import { devServer } from "../examples/example";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { useChromium } from "./chromium";

const openPage = await useChromium();

const pageOf = (title) => `echo '<link rel=stylesheet href=css/main.css><h1>${title}</h1>'`;

async function open(path = "/") {
  const folder = scratch();
  sh(folder, `mkdir -p site/css; : > site/css/main.css; ${pageOf("one")} > site/index.html`);
  const { run, url } = await devServer(folder);
  const page = await openPage(new URL(path, url));
  const shows = (name) => page.getByRole("heading", { name }).waitFor();
  return { folder, run, url, page, shows };
}

test("the page reloads after an editor's save, and after a change to its style", async () => {
  const { folder, page, shows } = await open();
  await shows("one");
  sh(folder, `${pageOf("two")} > site/new; mv site/new site/index.html`);
  await shows("two");
  sh(folder, "echo 'h1 { display: none }' > site/css/main.css");
  await page.waitForFunction(() => document.querySelector("h1")?.checkVisibility() === false);
});

test("a burst reloads it once, and an ignored file not at all", async () => {
  const { folder, run, page, shows } = await open();
  let loads = 0;
  page.on("request", (request) => (loads += request.isNavigationRequest()));
  // Stopped, so that the burst has no gaps however busy the machine is.
  run.child.kill("SIGSTOP");
  sh(folder, `cd site; : > .swp; for n in $(seq 30); do : > $n.js; done; ${pageOf("two")} > index.html`);
  run.child.kill("SIGCONT");
  await shows("two");
  await run.prints("changed\n");
  expect([loads, run.out().match(/Reloading.*/g)]).toEqual([1, ["Reloading: 31 changed"]]);
});

test("a missing page appears once it is written", async () => {
  const { folder, page, shows } = await open("/later.html");
  expect(await page.locator("body").innerText()).toBe("Not found");
  sh(folder, `${pageOf("later")} > site/later.html`);
  await shows("later");
});

test("it catches up on a change while the server was down", async () => {
  const { folder, run, url, shows } = await open();
  await run.stop("SIGKILL");
  sh(folder, `${pageOf("two")} > site/index.html`);
  await devServer(folder, url.port);
  await shows("two");
});
