import { scaleLinear } from "d3-scale";
import { lostAnything, type Result, type Row } from "../harness/results";
import type { Machine } from "./machine";
import { formatNumber } from "./number";

const HEADLINES = [
  { job: "watch-latency", column: "p50", caption: "Median latency in µs, lower is better" },
  { job: "tail-latency", column: "p50", caption: "Median latency in µs, lower is better" },
  { job: "backlog", column: "rate", caption: "Million lines a second, higher is better" },
  { job: "live", column: "cpu", caption: "CPU per line in µs, lower is better" },
  { job: "tree", column: "time", caption: "Time in ms, lower is better" },
  { job: "tree", column: "memory", caption: "Memory growth in MB, lower is better" },
];

const MARGIN = 24;
const PANEL_WIDTH = 480;
const LABEL_WIDTH = 228;
const BAR_WIDTH = 170;
const BAR_HEIGHT = 14;
const ROW_HEIGHT = 22;
const HEAD_HEIGHT = 46;
const PANEL_GAP = 26;
const NOTE_HEIGHT = 17;
/** A bar this many times the panel's middle one is cut short, or the others could not be told apart. */
const OFF_SCALE = 8;

const INK = "#1f2328";
const MUTED = "#59636e";
const FILLS = { ours: "#0969da", peer: "#8c959f", floor: "#d0d7de", control: "#d0d7de" };

interface Panel {
  result: Result;
  column: string;
  caption: string;
  rows: Row[];
}

/** Returns undefined if none of the headline jobs ran. */
export function drawChart(results: Result[], machine: Machine, quick: boolean): string | undefined {
  const panels = HEADLINES.flatMap(({ job, ...rest }): Panel[] => {
    const result = results.find(({ name }) => name === job);
    return result ? [{ ...rest, result, rows: result.rows.filter(({ role }) => role !== "control") }] : [];
  });
  if (panels.length === 0) return undefined;

  const parts: string[] = [];
  let y = MARGIN;
  for (let first = 0; first < panels.length; first += 2) {
    const pair = panels.slice(first, first + 2);
    parts.push(...pair.map((panel, i) => group(MARGIN + i * PANEL_WIDTH, y, drawPanel(panel))));
    y += HEAD_HEIGHT + Math.max(...pair.map(({ rows }) => rows.length)) * ROW_HEIGHT + PANEL_GAP;
  }
  const notes = [
    ...(quick ? ["A quick run checks the harness. Its figures mean nothing."] : []),
    "Bars are medians, and whiskers span the rounds. A broken bar is off the scale. † waits or polls on purpose.",
    `${machine.hardware}. ${machine.system}.`,
  ];
  parts.push(...notes.map((note, i) => text(MARGIN, y + i * NOTE_HEIGHT, note, `fill="${MUTED}"`)));

  const [width, height] = [2 * (MARGIN + PANEL_WIDTH), y + (notes.length - 1) * NOTE_HEIGHT + MARGIN];
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img"`,
    ` font-family="system-ui, Helvetica, Arial, sans-serif" font-size="12" fill="${INK}">`,
    "<title>bun-kqueue beside its peers</title>",
    // Its own background keeps it readable on a dark page.
    `<rect width="${width}" height="${height}" rx="8" fill="#fff"/>`,
    ...parts,
    "</svg>\n",
  ].join("\n");
}

function drawPanel({ result, column, caption, rows }: Panel): string[] {
  const values = rows.flatMap(({ figures }) => figures[column]?.value ?? []).sort((a, b) => a - b);
  const middle = values[(values.length - 1) >> 1];
  const onScale = values.filter((value) => middle <= 0 || value <= middle * OFF_SCALE);
  const end = Math.max(Number.MIN_VALUE, ...onScale) * 1.15;
  const scale = scaleLinear([0, end], [0, BAR_WIDTH]).clamp(true);
  const x = (value: number): number => Math.round(scale(value) * 10) / 10;

  const drawRow = (row: Row): string[] => {
    const figure = row.figures[column];
    const name = result.showsDelays && row.delay ? `${row.label} †` : row.label;
    const label = text(-8, 11, name, `text-anchor="end"`);
    if (!figure) return [label, text(6, 11, "failed", `fill="${MUTED}"`)];
    const isCut = figure.value > end;
    const mark = isCut
      ? `<path d="M${BAR_WIDTH - 16} -1l-6 ${BAR_HEIGHT + 2}" stroke="#fff" stroke-width="4"/>`
      : `<path d="M${x(figure.min)} ${BAR_HEIGHT / 2}H${x(figure.max)}" stroke="${INK}"/>`;
    const value = `${formatNumber(figure.value)}${lostAnything(row) ? " (lossy)" : ""}`;
    return [
      label,
      `<rect width="${Math.max(1, x(figure.value))}" height="${BAR_HEIGHT}" rx="2" fill="${FILLS[row.role]}"/>`,
      mark,
      text(x(figure.max) + 6, 11, value, row.role === "ours" ? `font-weight="600"` : ""),
    ];
  };

  return [
    text(0, 14, result.title, `font-size="15" font-weight="600"`),
    text(0, 32, caption, `fill="${MUTED}"`),
    ...rows.map((row, i) => group(LABEL_WIDTH, HEAD_HEIGHT + i * ROW_HEIGHT, drawRow(row))),
  ];
}

function group(x: number, y: number, parts: string[]): string {
  return `<g transform="translate(${x} ${y})">\n${parts.join("\n")}\n</g>`;
}

function text(x: number, y: number, content: string, attributes: string): string {
  return `<text x="${x}" y="${y}" ${attributes}>${Bun.escapeHTML(content)}</text>`;
}
