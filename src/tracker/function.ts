import { errorIn } from '../errors.js';
import type { Call } from '../keys/keyer.js';
import type { Definition, Fn } from '../load/definition.js';
import type { Maybe } from '../maybe.js';
import { aSyncFunction, invalid } from '../options.js';
import { Causes } from './causes.js';
import type { Frame } from './context.js';
import type { Recorder } from './recorder.js';
import { Flag, Trace } from './trace.js';

const NO_TAGS: readonly string[] = [];

export function areTags(tags: unknown): tags is string[] {
  return Array.isArray(tags) && Array.from(tags).every((tag) => typeof tag === 'string');
}

/** A tracker's part in one function, wherever its entries are. */
export abstract class TrackedFunction {
  /** The frame for the next call of the function. */
  next: Frame | undefined = undefined;
  /** Calls the function in the frame `next`, which serves one call. */
  readonly run: Fn;
  /** What the trace of each of its runs begins with. */
  protected readonly flags: number;
  private readonly tags: readonly string[] | Fn;

  constructor(
    readonly recorder: Recorder,
    readonly definition: Definition,
    fn: Fn,
  ) {
    const { tags = NO_TAGS, context, scope } = definition.options;
    if (!areTags(tags) && !aSyncFunction[1](tags)) {
      const accepted = 'a list of strings, or a function that returns one at once';
      throw invalid(definition.config.name, 'tags', accepted, tags);
    }
    this.tags = areTags(tags) ? [...tags] : (tags as Fn);
    if (definition.config.probe?.invalidated) recorder.causes ??= new Causes(recorder);
    this.flags = context || scope ? Flag.Tenant : Flag.ForAll;
    const takeFrame = (): Frame => {
      const frame = this.next as Frame;
      this.next = undefined;
      if (typeof this.tags !== 'function') for (const tag of this.tags) recorder.addTag(frame, tag);
      return frame;
    };
    this.run = function (...args) {
      return recorder.context.run(takeFrame(), fn, this, args);
    };
  }

  /** To be called when a caller joins. Gives a way to make its call again. */
  abstract repeater(backend: object, call: Call): () => unknown;

  /** Learns of other processes' invalidations, before a call joins. */
  abstract beforeJoin(): Maybe<unknown>;

  /** Gives false, and may report why, if a valid result cannot be stored. */
  abstract canStore(trace: Trace): boolean;

  /** True if its tags depend on its result. */
  get hasLateTags(): boolean {
    return typeof this.tags === 'function';
  }

  /** A call may have failed because of its tenant, so whatever catches the error belongs to that tenant. */
  noteFailure(): void {
    const { recorder } = this;
    if (this.flags !== Flag.Tenant || !recorder.isRecording) return;
    const trace = new Trace(recorder, 0, undefined);
    trace.flags |= Flag.Tenant;
    recorder.noteRead(recorder.finish(trace));
  }

  reportUnstored(problem: string): void {
    const { name, report } = this.definition.config;
    const what = 'a result was not stored';
    report(errorIn(name, 'UNCACHEABLE', `${what}: ${problem}`), what);
  }

  tagsOf(value: unknown, { args }: Call): readonly string[] {
    const { tags } = this;
    if (typeof tags !== 'function') return tags;
    const given = tags(value, ...args);
    if (areTags(given)) return given;
    throw invalid(this.definition.config.name, 'what tags returns', 'a list of strings', given);
  }
}
