// Which run is under way. One `AsyncLocalStorage` serves all trackers, since each one in use makes
// every promise slower. Without it, only the synchronous part of a run is known.
import type { Fn } from '../values.js';
import type { AsyncLocalStorage } from 'node:async_hooks';
import type { Visit } from './files.js';
import { nodeModule } from './runtime.js';
import type { Moment } from './store-reads.js';
import type { Trace } from './trace.js';

let lastFrame = 0;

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

  /** @param trace Unset when the frame ends, so that a socket or timer made in it keeps nothing alive. */
  constructor(
    readonly tracker: object,
    public trace: Trace | undefined,
    public visit: Visit | undefined,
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

function storageOf(): Storage {
  const Class =
    nodeModule('async_hooks')?.AsyncLocalStorage ??
    (globalThis as { AsyncLocalStorage?: typeof AsyncLocalStorage }).AsyncLocalStorage;
  return Class ? (shared ??= new Class<Frame>()) : (new SynchronousStorage() as Storage);
}

/** The frames of one tracker. */
export class Context {
  private readonly storage = storageOf();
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
