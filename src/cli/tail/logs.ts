import { type LogRecord, merge, type TailAll, type TailStart, timer } from "../../index";
import { CheckpointFile } from "../../tail/checkpoint-file";
import { tailAllWith } from "../../tail-all/tail-all";
import { isOutput, sayNotice, syncOutput } from "../output";
import { Copier } from "./copier";
import type { Opening } from "./opening";
import { isLog, labeller, type Operand } from "./operands";
import { LF, type TailSettings } from "./options";
import { type Chunk, Peek } from "./peek";
import type { Printer } from "./printer";

/** A log can catch up without a line to show for it, so until all have, their places are looked at this often. */
const LOOK_MS = 10;

export interface Logs {
  readonly source: TailAll;
  /** Those that have had output. */
  readonly read: ReadonlySet<string>;
  /** Copies them to the output until the source runs out, or is closed with `stopped` set. Then it saves their places. */
  copy(opening: Opening, stopped: AbortSignal): Promise<void>;
  /** Prints what is held back for `-z`. */
  flush(): Promise<unknown>;
}

export function openLogs(settings: TailSettings, operands: readonly Operand[], printer: Printer): Logs {
  const { start, delimiter, globs, library } = settings;
  const { takesBytes, showsPrompts } = printer;
  const [peek, labelOf, read] = [new Peek(settings, takesBytes), labeller(operands, globs), new Set<string>()];
  const copiers = new Map<string, Copier>();
  const copierOf = (path: string): Copier =>
    copiers.getOrInsertComputed(path, () => new Copier(labelOf(path), printer, settings));
  const skip = start.edge === "after" && start.unit === "lines" ? start.count : 0;
  const stored = skip && library.checkpointFile ? new CheckpointFile(library.checkpointFile, []) : undefined;
  for (const { kind, path } of operands) if (kind === "missing" && !stored?.placeOf(path)) copierOf(path).skip = skip;
  const from = ({ path }: { path: string }): TailStart => {
    if (skip) copierOf(path).skip = skip;
    return peek.startOf(path);
  };
  const order = operands.filter(isLog).map(({ path }) => path);
  // Chunks of several logs end where lines do, so that the output changes files only there.
  const keepsLinesWhole = takesBytes && (operands.length > 1 || globs.length > 0);
  const flushAfter = showsPrompts || keepsLinesWhole ? printer.holdMs : undefined;
  // With a checkpoint file, what is incomplete at the end is left for the next run.
  const flushesAtEnd = !library.checkpointFile;
  const held = (): string[] => [...copiers].flatMap(([path, { isPending }]) => (isPending ? path : []));
  const { source, save } = tailAllWith(
    [...order.map((path) => path.replace(/[*?[\]{}\\]/g, "\\$&")), ...globs],
    { ...library, from, onNotice: sayNotice, ...(delimiter === LF ? { flushAfter } : { multiline: undefined }) },
    { order, held, flushesAtEnd, isExcluded: isOutput, beforeSave: syncOutput },
  );
  const flush = (): Promise<unknown> => Promise.all(copiers.values().map((copier) => copier.flush()));

  const copy = async (opening: Opening, stopped: AbortSignal): Promise<void> => {
    const push = async (item: Chunk | LogRecord[]): Promise<void> => {
      const { path } = Array.isArray(item) ? (item[0] as LogRecord) : item;
      read.add(path);
      await opening.reach(path);
      if (!Array.isArray(item)) return copierOf(path).push(item.bytes, item.offset, delimiter === LF);
      return copierOf(path).pushRecords(item, showsPrompts && peek.isUnfinished(item.at(-1) as LogRecord));
    };
    const looks = timer({ delay: 0, interval: LOOK_MS });
    const items = takesBytes || delimiter !== LF ? source.chunks() : source.batches();
    for await (const { key, event } of merge({ items, looks })) {
      if (key === "items") await push(event);
      else if (source.closed || (await opening.advance(peek.caughtUpAt(source.checkpoint())))) looks.close();
    }
    const padding = !stopped.aborted && flushesAtEnd && takesBytes ? peek.padding(source.checkpoint()) : [];
    for (const chunk of padding) await push(chunk);
    await flush();
    save();
  };
  return { source, read, copy, flush };
}
