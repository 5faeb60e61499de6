import { unref } from '../cache/time.js';
import { after, allOf, type Maybe } from '../maybe.js';
import { POLL_INTERVAL } from '../polling.js';
import type { Log } from './log.js';
import type { SharedLogs } from './share.js';
import { Source } from './source.js';

/** The function under whose name a store logs tags. */
const TAGS = 'memokit/tracker';

/** The logs of a tracker's store: one for tags, and one for each stored function. */
export class Sharing {
  readonly tags: Source;
  readonly sources = new Map<string, Source>();
  /** The bits of the sources that are polled. */
  private watched = 0;
  private readonly polling = new Set<Source>();

  constructor(
    readonly logs: SharedLogs,
    private readonly log: Log,
  ) {
    this.tags = this.sourceOf(TAGS);
  }

  sourceOf(name: string): Source {
    const { sources, logs, log } = this;
    const source =
      sources.get(name) ??
      new Source(name, 1 << (sources.size % 30), logs.logOf(name), log, logs.isRemote);
    sources.set(name, source);
    return source;
  }

  invalidate(tags: string[]): Maybe<void> {
    const keys = [...new Set(tags)].map((tag) => this.logs.keyOf(tag));
    return after(keys.length ? this.tags.invalidate(keys) : undefined, () => {});
  }

  sync(sources: Iterable<Source>): Maybe<unknown> {
    return allOf(Array.from(sources, (source) => source.sync()));
  }

  /** Keeps these sources up to date from now on, until the store is closed or the tracker collected. */
  watch(bits: number): void {
    if ((this.watched | bits) === this.watched || !this.logs.isRemote) return;
    if (!this.watched) Sharing.pollEvery(new WeakRef(this));
    this.watched |= bits;
    this.poll();
  }

  /** For a run in memory, which cannot wait for a server. */
  beforeLocalRun(): void {
    if (this.logs.isRemote) this.watch(this.tags.bit);
    else if (this.tags.isDue) void this.tags.sync();
  }

  /** A source that entries in memory cannot rely on now. An embedded database is polled on the spot. */
  doubtful(bits: number): Source | undefined {
    for (const source of this.sources.values()) {
      if (!(source.bit & bits)) continue;
      if (!this.logs.isRemote && source.isDue) void source.sync();
      if (!source.isTrusted) return source;
    }
    return undefined;
  }

  private poll(): void {
    const { polling } = this;
    for (const source of this.sources.values()) {
      if (!(source.bit & this.watched) || polling.has(source)) continue;
      polling.add(source);
      void after(source.sync(), () => polling.delete(source));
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
