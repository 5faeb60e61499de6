import type { Call } from '../keys/keyer.js';
import { Purpose, type Backend, type Found } from '../load/backend.js';
import type { Definition, Fn } from '../load/definition.js';
import type { TrackedRun, Tracking } from '../load/tracking.js';
import { after, allOf, attempt, type Maybe } from '../maybe.js';
import { TrackedFunction } from './function.js';
import { dependOn, flatten, recordOf, type StoredRecord } from './record.js';
import type { Recorder } from './recorder.js';
import { Recording } from './recording.js';
import type { Sharing } from './sharing.js';
import type { SharedRead, LogMirror } from './log-mirror.js';
import { Flag, Trace, type Origin } from './trace.js';

/** An entry gets new positions once its own are this far behind. A store logs four times as much. */
const RENEW_AFTER = 2500;

/**
 * Whether an entry that was read may answer. If so, this is its trace, and perhaps a record with newer
 * positions. `invalid`: something that it read has changed. `unknown`: the store failed. `changed`: the
 * entry itself may have changed since it was read, so read it again.
 */
export type Verdict =
  | { readonly trace: Trace; readonly renewed: string | undefined }
  | 'invalid'
  | 'unknown'
  | 'changed';

/** One read of an entry. It begins before the store is asked. */
export interface Lookup {
  /** Settles when a run may start. */
  readonly synced: Maybe<unknown>;
  /** Call it when `synced` has settled. */
  validate(record: string, expiresIn: number): Maybe<Verdict>;
}

/** A tracked function whose entries are in the tracker's store. src/store also calls its methods that are not in `Tracking`. */
export class StoreTracking extends TrackedFunction implements Tracking {
  readonly needsVisit = false;
  readonly mirror: LogMirror;
  /** The logs that its entries are known to depend on. They are polled beside each read. */
  private readonly needed: Set<LogMirror>;
  private readonly origin: Origin;
  private version = '';
  /** For the result that has just been sealed. */
  record = '';

  constructor(
    recorder: Recorder,
    definition: Definition,
    fn: Fn,
    private readonly sharing: Sharing,
  ) {
    super(recorder, definition, fn);
    const { name: label, report } = definition.config;
    this.mirror = sharing.mirrorOf(label);
    this.needed = new Set([this.mirror, sharing.tags]);
    this.origin = { name: this.mirror.clearName, parent: undefined, label, report };
    recorder.log.use(this.mirror.clearName);
  }

  /** Why a log could not be read. */
  get failure(): unknown {
    return [...this.needed].find(({ failure }) => failure)?.failure;
  }

  /** A margin for the time that a write takes to reach a server, in milliseconds. */
  get lag(): number {
    return 2 * this.mirror.lag + 2;
  }

  /** Entries that read another version of this function are misses from now on. */
  setVersion(version: string): void {
    this.mirror.version = this.version = version;
  }

  during<T>(action: () => T): T {
    return this.recorder.within(action, {
      waits: this.sharing.logs.isRemote,
      isLocal: !!this.definition.options.memory,
    });
  }

  /** Learns of the invalidations so far, so that they do not count against what begins next. */
  sync(): Maybe<unknown> {
    const { sharing, needed } = this;
    if (this.recorder.reader()?.isLocal) for (const { bit } of needed) sharing.keepPolling(bit);
    return sharing.sync(needed);
  }

  start(backend: object, call: Call, purpose: Purpose): TrackedRun {
    const trace = new Trace(this.recorder, 0, undefined);
    const exposed = this.traceFor((call as Call & { key?: string }).key);
    trace.flags |= this.flags;
    trace.clock = this.definition.config.clock;
    exposed.addRead(trace);
    return new Recording(this, backend, call, purpose, trace, exposed);
  }

  /** For the value of a `set`, which has only its tags. */
  startWith(tags: string[], backend: object, call: Call): TrackedRun {
    const run = this.start(backend, call, Purpose.Set);
    for (const tag of new Set(tags)) this.recorder.dependOnTag(run.trace as Trace, tag);
    return run;
  }

  lookUp(key: string): Lookup {
    const { log } = this.recorder;
    const polled = new Set(this.needed);
    const synced = this.sync();
    const askedAt = log.epoch;
    const time = this.definition.config.clock.now();
    const validate = (text: string, expiresIn: number): Maybe<Verdict> => {
      const reads = this.readsIn(JSON.parse(text) as StoredRecord);
      if (!reads) return 'invalid';
      const others = reads.logs.map(({ mirror }) => mirror).filter((mirror) => !polled.has(mirror));
      for (const mirror of others) this.needed.add(mirror);
      return after(this.sharing.sync(others), () => {
        if (reads.logs.some(({ mirror }) => mirror.failure || mirror.position === undefined))
          return 'unknown';
        const trace = this.traceFor(key);
        if (log.has(trace.name, askedAt) || log.has(this.origin.name, askedAt)) return 'changed';
        trace.expireBy(time + expiresIn, this.definition.config.clock);
        return this.validate(trace, reads);
      });
    };
    return { synced, validate };
  }

  /** Makes a lookup, which is a read even if it finds no entry. */
  peeking<T extends Found>(key: string, peek: () => Maybe<T | undefined>): Maybe<T | undefined> {
    const { recorder } = this;
    const look = (): Maybe<T | undefined> => {
      const absent = this.traceFor(key);
      return after(
        peek(),
        (found) => ((found?.trace ?? recorder.finish(absent)).noteRead(), found),
      );
    };
    // The log must not hold earlier changes of the key against a run that finds no entry.
    return this.during(
      recorder.reader() && !this.sharing.logs.isRemote ? () => after(this.sync(), look) : look,
    );
  }

  repeater(backend: object, call: Call): () => unknown {
    return () => (backend as Backend).answer(call);
  }

  /** The run may have read any function. */
  beforeJoin(): Maybe<unknown> {
    return this.sharing.sync(this.sharing.mirrors.values());
  }

  canStore(trace: Trace): boolean {
    if (trace.flags & (Flag.Local | Flag.Coarse)) {
      const inner = [...trace.closure()].find((one) => one.flags & Flag.Local && one.origin);
      const problem =
        trace.flags & Flag.Local
          ? `its run read ${inner?.origin?.label || 'a function'}, which lives only in this process's memory, so other processes could not tell when it is invalidated. Give that function the store, or call it in tracker.untracked.`
          : 'its run read more than the tracker can keep. Read less, or read it in tracker.untracked and give tags.';
      this.reportUnstored(problem);
      return false;
    }
    const flat = flatten(trace);
    for (const { mirror } of flat.reads) this.needed.add(mirror);
    const record = this.recorder.files.confirm(flat.files) && recordOf(flat, this.sharing);
    this.record = record || '';
    return !!record;
  }

  // Only caches in memory call these.
  noteLookup(): void {}
  invalidateKey(): void {}
  invalidateAll(): void {}

  /** Gives nothing if a function that it read is of another version here, or is not defined yet. */
  private readsIn({ tags, reads = [], files = [] }: StoredRecord): Reads | undefined {
    const { sharing } = this;
    const logs: Reads['logs'] = [];
    for (const [name, version, position, keys] of reads) {
      const mirror = sharing.mirrors.get(name);
      if (mirror?.version !== version) {
        this.definition.config.probe?.invalidated?.({ kind: 'function', name });
        return undefined;
      }
      logs.push({ mirror, version, position, keys: keys ?? undefined });
    }
    if (tags) {
      const keys = tags[1]?.map((tag) => sharing.logs.keyOf(tag));
      logs.push({ mirror: sharing.tags, version: undefined, position: tags[0], keys });
    }
    return { logs, files, tags: tags?.[1] ?? [] };
  }

  private validate(trace: Trace, { logs, files, tags }: Reads): Maybe<Verdict> {
    const { recorder, sharing } = this;
    const inner = new Trace(recorder, 0, undefined);
    const isOfListedTags = (read: SharedRead): boolean =>
      read.mirror === sharing.tags && !!read.keys;
    for (const read of logs) dependOn(inner, read, !isOfListedTags(read));
    if (tags.length) inner.tags = tags;
    if (files.length) {
      inner.files = files.map(([path, digest]) => ({ path, digest, signature: undefined }));
      inner.flags |= Flag.HasFiles;
    }
    trace.addRead(recorder.finish(inner));
    recorder.finish(trace);
    if (!recorder.hasSameFiles(trace, recorder.visit())) {
      if (recorder.causes) this.definition.config.probe?.invalidated?.(recorder.causes.of(trace));
      return 'invalid';
    }
    const isOld = logs.some(
      ({ mirror, position }) => (mirror.position as number) - position > RENEW_AFTER,
    );
    // Now, since the positions may move on while the store is asked.
    const renewed = isOld ? recordOf(flatten(inner), sharing) : undefined;
    const decide = (changes: boolean[]): Maybe<Verdict> =>
      changes.includes(true)
        ? after(this.reportCause(logs[changes.indexOf(true)], tags), (): Verdict => 'invalid')
        : { trace, renewed };
    const ask = (): Maybe<boolean[]> =>
      allOf(logs.map(({ mirror, keys, position }) => mirror.hasChanged(keys, position)));
    return attempt<Verdict>(
      () => after(ask(), decide),
      () => 'unknown',
    );
  }

  /** Tells the profiler, if there is one, what has changed in an outdated read. */
  private reportCause(read: Reads['logs'][number], tags: string[]): Maybe<void> {
    const cause = this.recorder.causes?.ofStored(read, read.position, tags);
    return cause && after(cause, (found) => this.definition.config.probe?.invalidated?.(found));
  }

  private traceFor(key: string | undefined): Trace {
    const { mirror, version, recorder } = this;
    const trace = new Trace(recorder, key === undefined ? 0 : mirror.nameOf(key), this.origin);
    recorder.log.use(trace.name);
    trace.shared = [{ mirror, version, keys: key === undefined ? [] : [key] }];
    trace.flags |= this.flags | Flag.Shared;
    trace.mirrorBits = mirror.bit;
    return trace;
  }
}

interface Reads {
  readonly logs: (SharedRead & { readonly position: number })[];
  readonly files: [path: string, digest: string][];
  readonly tags: string[];
}
