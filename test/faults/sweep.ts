// sweep.ts <subject> [fault]: fails each call that the subject makes, in turn, and prints what came of it. Or it tries
// one fault, in a process that has set nothing up yet. It works in the current folder, with `intercept.ts` preloaded.

import { useKernel } from "../../src/sys/bsd/kevent";
import { simulate } from "../kernels/kernel";
import { openDescriptors } from "../support/counts";
import { sh } from "../support/processes";
import { simulated } from "../support/system";
import { until } from "../support/until";
import { ERRORS } from "./errors";
import { guarded } from "./intercept";
import { SUBJECTS } from "./subjects";
import { Trial } from "./trial";

/** A hang takes long to show. */
const MOST_PROBLEMS = 3;
/** The errors take turns on a call that is made more often than this. */
const MOST_TRIED_IN_FULL = process.env.KQUEUE_TEST_FAULTS === "all" ? Number.POSITIVE_INFINITY : 6;

const [name, onlyFault] = process.argv.slice(2);
const subject = SUBJECTS[name];
const [problems, failed] = [[], new Set()];

async function attempt(fault) {
  const trial = new Trial(process.cwd(), fault && { ...fault });
  await trial.run(subject).catch((error) => {
    const notices = trial.notices.map(({ code }) => code);
    problems.push({ fault, notices, error: error.message, where: trial.where.join(" ") });
  });
  if (trial.hasFailed) failed.add(fault.call);
  return trial.counts;
}

function* faultsOf(call, count) {
  if (!ERRORS[call]) problems.push(`errors.ts does not say how ${call} can fail.`);
  // A call that is always interrupted is rightly made for ever.
  const kinds = (ERRORS[call] ?? []).flatMap((code) =>
    code === "EINTR" ? { code } : [{ code }, { code, lasts: true }],
  );
  for (let nth = 1; nth <= count && kinds.length > 0; nth++) {
    for (const kind of count > MOST_TRIED_IN_FULL ? [kinds[nth % kinds.length]] : kinds) yield { call, nth, ...kind };
  }
}

/** Returns the faults for the calls that only the first use in a process makes. */
async function sweep() {
  const [cold, warm] = [await attempt(), await attempt()];
  const before = openDescriptors();
  for (const [call, count] of warm) {
    for (const fault of faultsOf(call, count)) if (problems.length < MOST_PROBLEMS) await attempt(fault);
  }
  const hasNoLeak = () => {
    // Bun 1.4 closes a stream's descriptor only when it collects.
    Bun.gc(true);
    return openDescriptors() <= before;
  };
  await until(hasNoLeak).catch(() => problems.push(`${openDescriptors() - before} descriptors stay open.`));
  return [...cold]
    .flatMap(([call, count]) => (warm.has(call) ? [] : [...faultsOf(call, count)]))
    .filter(({ lasts }) => !lasts);
}

if (simulated) useKernel(simulated, guarded(simulate(simulated)));
sh(".", "mkfifo fifo");
const atFirstUse = onlyFault ? void (await attempt(JSON.parse(onlyFault))) : await sweep();
console.log(JSON.stringify({ problems, failed: [...failed], atFirstUse }));
