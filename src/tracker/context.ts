// Which run is under way. One `AsyncLocalStorage` serves all trackers, since each one in use makes
// every promise slower. Without it, only the synchronous part of a run is known.
import { isThenable, type Fn } from '../values.js';
import type { AsyncLocalStorage } from 'node:async_hooks';
import type { Visit } from './files.js';
import { newAsyncStorage } from './runtime.js';
import type { Moment } from './store-reads.js';
import type { Trace } from './trace.js';

let lastFrame = 0;

/** The wait of one call for the frame that will answer it. */
export interface Wait {
  readonly target: Frame;
  /** The frames that have awaited its promise. Unset once that has settled. */
  waiters: Frame[] | undefined;
  /** Missing if it cannot be made to fail. */
  reject: ((error: unknown) => void) | undefined;
}

/** What a run's frame knows of its function. */
export interface RunOwner {
  readonly name: string;
  readonly onFileChange: (path: string) => void;
}

/** Where the reads of a run, or of one call, are recorded. */
export class Frame {
  readonly id = ++lastFrame;
  /** The frame of another tracker that was current when this one was entered. */
  outer: Frame | undefined = undefined;
  tags: Set<string> | undefined = undefined;
  /** True for a call that must not join a run. */
  isAlone = false;
  /** With a store: when its reads began, and where the log of tags stood then. */
  start: (Moment & { readonly tagPosition: number | undefined }) | undefined = undefined;

  // For waits.ts.
  /** The frame in which this one was opened, of any tracker. */
  caller = activeFrame();
  waits: Set<Wait> | undefined = undefined;
  isAwaited = false;
  /** For a run, what tells its key from the function's others. */
  key: unknown = undefined;
  /** True for a call that has failed with `CYCLE`, and so need not be made again. */
  isAbandoned = false;

  /**
   * A frame of `tracker.untracked` has neither trace nor visit.
   * @param trace Unset when the frame ends, so that a socket or timer made in it keeps nothing alive.
   * @param run Set for the frame of a run.
   */
  constructor(
    readonly tracker: object,
    public trace: Trace | undefined,
    public visit: Visit | undefined,
    readonly run?: RunOwner,
    readonly isCall = trace !== undefined && run === undefined,
  ) {}
}

type Storage = Pick<AsyncLocalStorage<Frame>, 'getStore' | 'run'>;

class SynchronousStorage {
  private frame: Frame | undefined;

  getStore(): Frame | undefined {
    return this.frame;
  }

  run(frame: Frame, action: (...args: unknown[]) => unknown, ...args: unknown[]): unknown {
    const before = this.frame;
    this.frame = frame;
    try {
      return action(...args);
    } finally {
      this.frame = before;
    }
  }
}

let shared: Storage | undefined;

/** The innermost frame of any tracker, unless it has ended. */
export function activeFrame(): Frame | undefined {
  const frame = shared?.getStore();
  return frame === undefined || frame.trace || (frame.run === undefined && !frame.isCall)
    ? frame
    : undefined;
}

/** Calls `then` now, so that a lazy query begins in the current context. */
export function started(result: unknown): unknown {
  return isThenable(result)
    ? new Promise((resolve, reject) => void result.then(resolve, reject))
    : result;
}

/** The frames of one tracker. */
export class Context {
  private readonly storage: Storage = (shared ??=
    newAsyncStorage<Frame>() ?? new SynchronousStorage());
  /** False if a read after an `await` cannot be told from one outside any run. */
  readonly followsAwait = !(this.storage instanceof SynchronousStorage);

  /** The innermost frame, even if it has ended. */
  current(): Frame | undefined {
    let frame = this.storage.getStore();
    while (frame !== undefined && frame.tracker !== this) frame = frame.outer;
    return frame;
  }

  run(frame: Frame, fn: Fn, self: unknown, args: unknown[]): unknown {
    const outer = this.storage.getStore();
    frame.outer = outer?.tracker === this ? outer.outer : outer?.trace && outer;
    if (self !== undefined) return this.storage.run(frame, Reflect.apply, fn, self, args);
    return args.length === 1
      ? this.storage.run(frame, fn, args[0])
      : this.storage.run(frame, fn, ...args);
  }
}
