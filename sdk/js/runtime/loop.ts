/**
 * The event loop. The engine runs no jobs of its own during a call, so the build turns `async`
 * functions into generators, whose promises put their jobs here.
 */

import * as clock from "wasi:clocks/monotonic-clock@0.2.12";
import { type Pollable, poll } from "wasi:io/poll@0.2.12";
import { calls, nextCall } from "../src/calls.ts";
import { release } from "../src/values.ts";

type Job = () => void;
type Timer = { due: number; job: Job };

const queueInEngine = globalThis.queueMicrotask;
let jobs: Job[] = [];
const timers = new Set<Timer>();
const waits = new Map<Pollable, Job>();
let building = true;
let origin: bigint | undefined;

/** Whether this is the top-level code, which runs in the build. */
export const isBuilding = () => building;

export function endBuild(): void {
  runJobs();
  building = false;
  origin = undefined;
}

/** Milliseconds since this instance first asked. */
export function now(): number {
  const instant = clock.now();
  origin ??= instant;
  return Number(instant - origin) / 1e6;
}

export function enqueue(job: Job): void {
  // A top-level `await` is the engine's own, and would otherwise wait for ever.
  if (jobs.push(job) === 1 && building) queueInEngine(runJobs);
}

/** Returns a function that cancels it. */
export function after(milliseconds: number, job: Job): Job {
  if (building) throw new Error("top-level code runs in the build, and cannot set a timer");
  const timer = { due: now() + milliseconds, job };
  timers.add(timer);
  return () => void timers.delete(timer);
}

/** Takes over the pollable. Returns a function that cancels the wait. */
export function whenReady(pollable: Pollable, job: Job): Job {
  const cancel = () => void (waits.delete(pollable) && release(pollable));
  waits.set(pollable, () => {
    cancel();
    job();
  });
  return cancel;
}

/** As in a browser, an exception in a callback is logged and ends nothing else. */
function guarded(job: Job): void {
  try {
    job();
  } catch (error) {
    if (building) throw error;
    console.error("Uncaught", error);
  }
}

function runJobs(): void {
  while (jobs.length > 0) {
    const batch = jobs;
    jobs = [];
    batch.forEach(guarded);
  }
}

/** Waits for the host, another tool or a timer, and gives the jobs that may then be due. */
function nextEvents(): Job[] {
  const sorted = [...timers].sort((a, b) => a.due - b.due);
  const pollables = [...waits.keys()];
  const delay = sorted.length > 0 ? Math.max(sorted[0].due - now(), 0) : undefined;
  const dueBy = (time: number) =>
    sorted.filter((timer) => timer.due <= time).map((timer) => () => void (timers.delete(timer) && timer.job()));
  // The host cannot wait for both. Tools go on running during a request, so only their results wait.
  if (calls.size > 0 && pollables.length === 0) {
    const settle = nextCall(delay === undefined ? undefined : Math.ceil(delay));
    return settle ? [settle] : dueBy(Math.max(now(), sorted[0].due));
  }
  const alarms = delay === undefined ? [] : [clock.subscribeDuration(BigInt(Math.ceil(delay * 1e6)))];
  const ready = Array.from(poll([...pollables, ...alarms]));
  alarms.forEach(release);
  const time = ready.includes(pollables.length) ? Math.max(now(), sorted[0].due) : -1;
  // An earlier job may cancel a later one.
  return [...ready.map((index) => () => waits.get(pollables[index])?.()), ...dueBy(time)];
}

/** Runs the loop until the value, which may be a promise, is there. */
export function finish<T>(value: T | PromiseLike<T>): T {
  let outcome: (() => T) | undefined;
  if (typeof (value as PromiseLike<T> | undefined)?.then === "function") {
    Promise.resolve(value).then(
      (result) => {
        outcome = () => result;
      },
      (error) => {
        outcome = () => {
          throw error;
        };
      },
    );
  } else {
    outcome = () => value as T;
  }
  runJobs();
  while (!outcome) {
    if (timers.size + waits.size + calls.size === 0) {
      throw new Error("the plugin awaits a promise that nothing is left to settle");
    }
    for (const job of nextEvents()) {
      guarded(job);
      runJobs();
    }
  }
  return outcome();
}
