import { errorIn } from '../errors.js';
import type { Call } from '../keys/keyer.js';
import type { Definition } from '../load/definition.js';
import type { Tracked } from '../load/tracking.js';
import { aSyncFunction, invalid } from '../options.js';
import type { Fn } from '../values.js';
import { Causes } from './causes.js';
import type { Recorder } from './recorder.js';
import { Flag, Trace } from './trace.js';

const NO_TAGS: readonly string[] = [];

export function areTags(tags: unknown): tags is string[] {
  return Array.isArray(tags) && Array.from(tags).every((tag) => typeof tag === 'string');
}

/** A tracker's part in one function, wherever its entries are. */
export abstract class TrackedFunction implements Tracked {
  /** What the trace of each of its runs begins with. */
  protected readonly flags: number;
  private readonly tags: readonly string[] | Fn;

  constructor(
    readonly recorder: Recorder,
    readonly definition: Definition,
  ) {
    const { tags = NO_TAGS, context, scope } = definition.options;
    if (!areTags(tags) && !aSyncFunction[1](tags)) {
      const accepted = 'a list of strings, or a function that returns one at once';
      throw invalid(definition.config.name, 'tags', accepted, tags);
    }
    this.tags = areTags(tags) ? [...tags] : (tags as Fn);
    if (definition.config.probe?.invalidated) recorder.causes ??= new Causes(recorder);
    this.flags = context || scope ? Flag.Tenant : Flag.ForAll;
  }

  /** Hears that a run has ended, and what its readers will depend on. */
  abstract onRunEnd(trace: Trace): void;

  /** The tags that every run has from its start. */
  get fixedTags(): readonly string[] {
    return typeof this.tags === 'function' ? NO_TAGS : this.tags;
  }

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
