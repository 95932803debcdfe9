import { afterAll, onTestFinished } from "bun:test";
import { chromium } from "playwright-core";

const OFFLINE = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"];

const found = ["chromium", "chromium-browser", "google-chrome"].map((name) => Bun.which(name)).find(Boolean);
const executablePath = process.env.CHROMIUM || found;
if (!executablePath) throw new Error("Install Chromium, or set CHROMIUM to its path.");

/** Starts a browser for one file of tests. Returns a function that opens a page until the test ends. */
export async function useChromium() {
  const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--no-first-run", ...OFFLINE] });
  afterAll(() => browser.close());
  return async (url) => {
    const page = await browser.newPage({ viewport: { width: 860, height: 330 } });
    onTestFinished(() => page.close());
    await page.goto(url.href);
    return page;
  };
}
