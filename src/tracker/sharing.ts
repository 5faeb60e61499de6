import { unref } from '../cache/time.js';
import { after, allOf, type Maybe } from '../maybe.js';
import { POLL_INTERVAL } from '../polling.js';
import type { Log } from './log.js';
import type { SharedLogs } from './share.js';
import { LogMirror } from './log-mirror.js';

/** The function under whose name a store logs tags. */
const TAGS = 'memokit/tracker';

/** The logs of a tracker's store: one for tags, and one for each stored function. */
export class Sharing {
  readonly tags: LogMirror;
  readonly mirrors = new Map<string, LogMirror>();
  /** The bits of the mirrors that are polled. */
  private polledBits = 0;
  private readonly polling = new Set<LogMirror>();

  constructor(
    readonly logs: SharedLogs,
    private readonly log: Log,
  ) {
    this.tags = this.mirrorOf(TAGS);
  }

  mirrorOf(name: string): LogMirror {
    const { mirrors, logs, log } = this;
    const mirror =
      mirrors.get(name) ??
      new LogMirror(name, 1 << (mirrors.size % 30), logs.logOf(name), log, logs.isRemote);
    mirrors.set(name, mirror);
    return mirror;
  }

  invalidate(tags: string[]): Maybe<void> {
    const keys = [...new Set(tags)].map((tag) => this.logs.keyOf(tag));
    return after(keys.length ? this.tags.invalidate(keys) : undefined, () => {});
  }

  sync(mirrors: Iterable<LogMirror>): Maybe<unknown> {
    return allOf(Array.from(mirrors, (mirror) => mirror.sync()));
  }

  /** Keeps these mirrors up to date from now on, until the store is closed or the tracker collected. */
  keepPolling(bits: number): void {
    if ((this.polledBits | bits) === this.polledBits || !this.logs.isRemote) return;
    if (!this.polledBits) Sharing.pollEvery(new WeakRef(this));
    this.polledBits |= bits;
    this.poll();
  }

  /** For a run in memory, which cannot wait for a server. */
  beforeLocalRun(): void {
    if (this.logs.isRemote) this.keepPolling(this.tags.bit);
    else if (this.tags.isDue) void this.tags.sync();
  }

  /** A mirror that entries in memory cannot rely on now. An embedded database is polled on the spot. */
  firstUntrusted(bits: number): LogMirror | undefined {
    for (const mirror of this.mirrors.values()) {
      if (!(mirror.bit & bits)) continue;
      if (!this.logs.isRemote && mirror.isDue) void mirror.sync();
      if (!mirror.isTrusted) return mirror;
    }
    return undefined;
  }

  private poll(): void {
    const { polling } = this;
    for (const mirror of this.mirrors.values()) {
      if (!(mirror.bit & this.polledBits) || polling.has(mirror)) continue;
      polling.add(mirror);
      void after(mirror.sync(), () => polling.delete(mirror));
    }
  }

  private static pollEvery(reference: WeakRef<Sharing>): void {
    const timer = setInterval(() => {
      const sharing = reference.deref();
      sharing?.poll();
      if (!sharing || sharing.logs.isClosed) clearInterval(timer);
    }, POLL_INTERVAL);
    unref(timer);
  }
}
