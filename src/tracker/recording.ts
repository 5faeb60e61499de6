import type { Traced } from '../cache/slots.js';
import type { Call } from '../keys/keyer.js';
import { Purpose } from '../load/backend.js';
import type { TrackedRun } from '../load/tracking.js';
import { after, type Maybe } from '../maybe.js';
import type { Frame } from './context.js';
import type { TrackedFunction } from './function.js';
import { Flag, isForOneTenant, type Trace } from './trace.js';
import { wasInvalidBy } from './validate.js';

/** Records what one run reads, and decides who may have its result. */
export class Recording implements TrackedRun {
  private readonly frame: Frame;
  /** The frames of the callers, which depend on any stale copy that they get. */
  private callers: Frame[] | undefined;
  private checkedAt: number;
  /** True from the function's start until the tags of its result are known. */
  private lacksTags = false;

  /**
   * @param trace Takes what the run reads.
   * @param exposed What its callers read. For a stored function, that adds the entry's own key.
   */
  constructor(
    private readonly recorded: TrackedFunction,
    private readonly backend: object,
    private readonly call: Call,
    purpose: Purpose,
    readonly trace: Trace,
    private readonly exposed: Trace,
  ) {
    const { recorder, definition } = recorded;
    const isForCaller = purpose === Purpose.Miss || purpose === Purpose.Refresh;
    const caller = isForCaller ? recorder.reader() : undefined;
    if (isForCaller) recorder.noteRead(exposed);
    if (isForCaller && definition.staleIfSlow !== Infinity) this.callers = [...recorder.readers()];
    this.frame = recorder.openFrame(
      trace,
      caller,
      !!(trace.flags & Flag.Local),
      purpose !== Purpose.Set,
    );
    this.checkedAt = trace.checkedAt;
  }

  begin(): void {
    const { recorded, trace } = this;
    // A run in a store may have waited, and has read nothing yet.
    this.checkedAt = trace.checkedAt = this.exposed.checkedAt = recorded.recorder.log.epoch;
    recorded.next = this.frame;
    this.lacksTags = recorded.hasLateTags;
  }

  isCurrent(): Maybe<boolean> {
    const { recorder } = this.recorded;
    if (recorder.reader()?.isAlone) return false;
    return after(this.recorded.beforeJoin(), () => {
      const { files, log } = recorder;
      if (this.checkedAt === log.epoch && !files.isUsed) return true;
      const visit = recorder.visit();
      if (files.isUsed && visit !== this.frame.visit) files.round++;
      const snapshot = recorder.settled(this.trace);
      if (recorder.wasInvalidated(snapshot) || !recorder.hasSameFiles(snapshot, visit))
        return false;
      this.checkedAt = log.epoch;
      return true;
    });
  }

  /** Only at its end are a run's tags known, and whether its result is one tenant's. So a caller who joined may have to call again. */
  join(call: Call, join: () => Promise<unknown>): Promise<unknown> {
    const { recorder } = this.recorded;
    const joinedAt = recorder.log.epoch;
    const repeat = this.recorded.repeater(this.backend, call);
    return recorder.within((frame) => {
      this.callers?.push(frame);
      const decide = (answer: () => unknown): unknown => {
        const trace = recorder.settled(this.trace);
        frame.isAlone = isForOneTenant(trace);
        const isTooOld =
          recorder.wasInvalidated(trace) && wasInvalidBy(trace, recorder.log, joinedAt);
        if (!call.place?.signal?.aborted && (frame.isAlone || isTooOld))
          return recorder.context.run(frame, repeat, undefined, []);
        recorder.addRead(frame, this.exposed);
        return answer();
      };
      return join().then(
        (value) => decide(() => value),
        (error: unknown) => decide(() => Promise.reject(error)),
      );
    });
  }

  answerWith(found: Traced | undefined, isFinal: boolean): void {
    const frames = isFinal ? [this.frame] : (this.callers ?? []);
    if (found) for (const frame of frames) this.recorded.recorder.addRead(frame, found as Trace);
  }

  succeed(value: unknown): void {
    const { recorded, frame } = this;
    for (const tag of recorded.tagsOf(value, this.call)) recorded.recorder.addTag(frame, tag);
    this.lacksTags = false;
  }

  seal(deadline: number, replaces: boolean): number | undefined {
    const { recorder, definition } = this.recorded;
    const { clock } = definition.config;
    const { trace } = this;
    if (!this.frame.trace) return undefined;
    // `-Infinity` means that the result is not to be stored.
    if (deadline === -Infinity) this.expireByTtl();
    else trace.expireBy(deadline, clock);
    const snapshot = this.close();
    if (replaces) {
      recorder.log.add(trace.name);
      trace.sparedAt = recorder.log.epoch;
    }
    if (snapshot.flags & Flag.Invalid) return undefined;
    if (deadline === -Infinity) return deadline;
    if (isForOneTenant(snapshot)) {
      const inner = [...snapshot.closure()].find(
        (one) => one.flags & Flag.Tenant && !(one.flags & Flag.ForAll) && one.origin,
      );
      const problem = `its run read ${inner?.origin?.label || 'a function'}, which has context or scope, so it may belong to one tenant. Give this function the same context or scope.`;
      this.recorded.reportUnstored(problem);
      return undefined;
    }
    if (!this.recorded.canStore(snapshot)) return undefined;
    if (snapshot !== trace) {
      trace.flags |= Flag.StoredEarly;
      trace.storedUntil = snapshot.expiresAt;
      trace.clock = snapshot.clock;
    }
    if (snapshot.mirrorBits !== 0 && this.frame.isLocal)
      recorder.sharing?.keepPolling(snapshot.mirrorBits);
    return snapshot.deadlineOn(clock);
  }

  end(): void {
    if (!this.frame.trace) return;
    // It has failed, and might have had any tag.
    if (this.lacksTags) this.recorded.recorder.dependOnAllTags(this.trace);
    try {
      this.expireByTtl();
    } finally {
      this.close();
    }
  }

  /** An error, or a result that is not stored, is taken to last no longer than a fixed `ttl`. */
  private expireByTtl(): void {
    const { ttl, clock } = this.recorded.definition.config;
    if (typeof ttl === 'number' && ttl !== Infinity) this.trace.expireBy(clock.now() + ttl, clock);
  }

  private close(): Trace {
    const { recorder } = this.recorded;
    const { exposed, trace } = this;
    const snapshot = recorder.close(this.frame);
    this.callers = undefined;
    if (exposed !== trace) recorder.finish(exposed);
    return snapshot;
  }
}
