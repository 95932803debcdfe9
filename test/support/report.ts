const ENTITIES = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };
const MESSAGE_LIMIT = 2000;

/** The counts in a JUnit report of `bun test`, and each failure's file, name and message as one text. */
export function readReport(xml) {
  const totals = xml.match(/<testsuites [^>]*>/)?.[0] ?? "";
  const [tests, failed, skipped] = ["tests", "failures", "skipped"].map((name) => Number(attribute(totals, name)));
  const failures = [...xml.matchAll(/(<testcase [^>]*>)\s*(<failure [^>]*>)([^<]*)/g)].map(
    ([, test, failure, body]) => {
      const place = `${attribute(test, "file")}:${attribute(test, "line")}`;
      const title = [attribute(test, "classname"), attribute(test, "name")].filter(Boolean).join(" > ");
      const message = decode(body).trim() || attribute(failure, "message");
      return `${place}: ${title}\n${message.slice(0, MESSAGE_LIMIT)}`;
    },
  );
  return { passed: tests - failed - skipped, skipped, failures };
}

function attribute(tag, name) {
  return decode(tag.match(` ${name}="([^"]*)"`)?.[1] ?? "");
}

function decode(text) {
  return text.replace(/&#(\d+);|&(\w+);/g, (_, code, name) => (code ? String.fromCodePoint(code) : ENTITIES[name]));
}
