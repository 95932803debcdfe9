import { expect, test } from "bun:test";
import { probed } from "../support/subjects";

test("Bun's own URLs and signals are taken after a DOM has replaced their classes", async () => {
  const script = `
    const controller = new AbortController();
    const urls = [Bun.pathToFileURL(FILE)];
    globalThis.AbortSignal = class {};
    globalThis.URL = class extends URL {};
    urls.push(new URL(urls[0]));
    const sources = urls.map((url) => kq.vnode(url, { signal: controller.signal }));
    fs.chmodSync(FILE, 0o600);
    const events = await Promise.all(sources.map((source) => source.next()));
    controller.abort();
    report([events.map(({ value }) => value.flags), sources.map(({ closed }) => closed)]);
  `;
  expect(await probed(script)).toEqual([
    [["attrib"], ["attrib"]],
    [true, true],
  ]);
});
