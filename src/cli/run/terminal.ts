import { isatty } from "node:tty";
import { signals } from "../../index";
import { toTerminal, write } from "../output";
import { processInfo } from "./process-group";

const TERMINAL = [0, 1, 2].find(isatty);

/** Shows the cursor, and turns off mouse reports, bracketed paste and the alternate screen. */
const PLAIN_SCREEN = "\x1b[?25h\x1b[?1000l\x1b[?1002l\x1b[?1003l\x1b[?1006l\x1b[?2004l\x1b[?1047l";

/**
 * Returns how to put the terminal's modes back, for a program that is killed while it has them raw. In the background
 * it does nothing: the modes are then the shell's, and setting them would stop this process.
 */
export async function saveModes(): Promise<() => Promise<void>> {
  const saved = await readModes();
  return async () => {
    const now = saved && (await readModes());
    if (!now || now === saved) return;
    await outputOf("stty", saved);
    if (toTerminal) await write(PLAIN_SCREEN).catch(() => {});
  };
}

/** Passes Ctrl-Z, `fg` and a new window size on to a server, which has a session of its own and would hear of none. */
export function relayJobControl(send: (signal: NodeJS.Signals) => void): Disposable {
  const listen = () => signals(["SIGTSTP", "SIGWINCH"]);
  let heard = listen();
  void (async () => {
    for (let next = await heard.next(); !next.done; next = await heard.next()) {
      if (next.value.signal === "SIGTSTP") {
        // The kernel discards SIGTSTP for a group that no shell controls.
        send("SIGSTOP");
        heard.close();
        // This returns at `fg`.
        process.kill(process.pid, "SIGTSTP");
        heard = listen();
        send("SIGCONT");
      }
      // Also after `fg`, as the window may have changed meanwhile.
      send("SIGWINCH");
    }
  })();
  return { [Symbol.dispose]: () => heard.close() };
}

/** Empty without a terminal, or in the background. */
async function readModes(): Promise<string> {
  return TERMINAL !== undefined && (await isInForeground()) ? outputOf("stty", "-g") : "";
}

/** A terminal that does not control this process has no foreground group, and stops nobody. */
export async function isInForeground(): Promise<boolean> {
  // A container may have no `ps`.
  const info = processInfo("self");
  const [own, foreground] = info
    ? [info.group, info.foreground]
    : (await outputOf("ps", "-o", "pgid=", "-o", "tpgid=", "-p", `${process.pid}`)).split(/\s+/);
  return own === foreground || Number(foreground) <= 0;
}

async function outputOf(...argv: string[]): Promise<string> {
  try {
    const env = { PATH: `/bin:/usr/bin:${process.env["PATH"]}` };
    return (await Bun.spawn(argv, { cwd: "/", env, stdio: [TERMINAL, "pipe", "ignore"] }).stdout.text()).trim();
  } catch {
    return "";
  }
}
