import type { Column } from "../harness/job";
import type { Figure, Result } from "../harness/results";
import type { Machine } from "./machine";
import { formatNumber } from "./number";
import type { Verdict } from "./targets";

export function headingMarkdown({ hardware, system, load, versions }: Machine, quick: boolean): string {
  return [
    "# bun-kqueue benchmark\n",
    ...(quick ? ["**A quick run checks the harness. Its figures mean nothing.**\n"] : []),
    `- ${hardware}; load average ${load.toFixed(2)} at the start`,
    `- ${system}`,
    `- ${versions.join(", ")}\n`,
    "A cell has the median of the rounds, then the lowest and highest. Losses are totals over all rounds.",
    "CPU covers every thread, and tail(1) together with the process that reads from it.\n",
  ].join("\n");
}

export function resultMarkdown({ name, title, method, rounds, rows, showsDelays, ...result }: Result): string {
  const columns = result.columns.filter(({ key, isFault }) => isFault || rows.some(({ figures }) => figures[key]));
  const body = rows.map(({ label, delay, failure, figures }) => [
    showsDelays && delay ? `${label} †` : label,
    ...columns.map((column, index) => (failure && index === 0 ? "**failed**" : cell(column, figures[column.key]))),
  ]);
  const notes = rows.flatMap(({ label, delay, failure }) => [
    ...(showsDelays && delay ? [`- † ${label} waits on purpose: it ${delay}.`] : []),
    ...(failure ? [`- **${label} ${failure}.**`] : []),
  ]);
  const paragraphs = [
    `## ${title} (\`${name}\`)`,
    `${method} ${rounds} ${rounds === 1 ? "round" : "rounds"}.`,
    table(["Contestant", ...columns.map((column) => column.title)], body, (index) => index > 0),
    notes.join("\n"),
  ];
  return `${paragraphs.filter(Boolean).join("\n\n")}\n`;
}

export function targetsMarkdown(verdicts: Verdict[]): string {
  const body = verdicts.map(({ job, target, measured, unit, outcome, remark }) => [
    job,
    target,
    measured === undefined ? "–" : `${formatNumber(measured)}${unit}`,
    `${outcome === "missed" ? "**missed**" : outcome}${remark ? `: ${remark.replaceAll("|", "\\|")}` : ""}`,
  ]);
  return `## Targets\n\n${table(["Job", "Target", "Measured", "Result"], body, (index) => index === 2)}\n`;
}

function cell({ isFault }: Column, figure: Figure | undefined): string {
  if (!figure) return "–";
  const [value, min, max] = [figure.value, figure.min, figure.max].map(formatNumber);
  if (isFault) return figure.value > 0 ? `**${value}**` : value;
  return min === max ? value : `${value} (${min}${figure.min < 0 ? " to " : "–"}${max})`;
}

/** Padded, so that it reads in a terminal too. */
function table(head: string[], body: string[][], isNumeric: (column: number) => boolean): string {
  const widths = head.map((title, i) => Math.max(3, title.length, ...body.map((row) => row[i].length)));
  const rule = widths.map((width, i) => (isNumeric(i) ? ":".padStart(width, "-") : "-".repeat(width)));
  const pad = (text: string, i: number): string => (isNumeric(i) ? text.padStart(widths[i]) : text.padEnd(widths[i]));
  return [head, rule, ...body].map((row) => `| ${row.map(pad).join(" | ")} |`).join("\n");
}
