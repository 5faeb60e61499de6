import { SHARE, type SharedLogs } from '../dependencies.js';
import { errorIn } from '../errors.js';
import type { Definition } from '../load/definition.js';
import { TRACK, type Tracked } from '../load/tracking.js';
import { after } from '../maybe.js';
import type { AnyTracker, ServerStore, Store } from '../memoize/store-types.js';
import {
  aDuration,
  checkOptions,
  invalid,
  millisecondsIn,
  type Duration,
  type Rules,
} from '../options.js';
import { isObject, type Fn } from '../values.js';
import { Frame } from './context.js';
import { explain, type Explanation } from './explain.js';
import { areTags } from './function.js';
import { MemoryTracking } from './in-memory.js';
import { StoreTracking } from './in-store.js';
import { Recorder } from './recorder.js';
import { nodeModule } from './runtime.js';
import { Flag } from './trace.js';

/** The options of `createTracker`. */
export interface TrackerOptions<Where = Store | ServerStore | undefined> {
  /** Shares invalidations between processes. A stored function needs a tracker with its store. */
  store?: Where;
  /**
   * How long a file counts as unchanged after it was checked.
   * @default 0
   */
  recheck?: Duration | undefined;
}

type Inspects<Args extends unknown[], Entry> = { inspect: (...args: Args) => Entry };
type Explained<Entry> =
  Entry extends Promise<unknown> ? Promise<Explanation | undefined> : Explanation | undefined;

/** Carries an invalidation to everything that was computed from it. Its members need no `this`. */
export interface Tracker<Where = undefined> extends AnyTracker {
  /** Adds tags to the run under way. Outside a run it does nothing. */
  tag: (...tags: string[]) => void;
  /**
   * Makes the run under way depend on a file's content, a folder's list of names, or there being
   * nothing at the path. Call it before reading.
   * @example readFileSync(tracker.file('page.html'), 'utf8')
   */
  file: <Path extends string | { readonly href: string }>(path: Path) => Path;
  /** Invalidates every entry with one of these tags, and all that was computed from those. */
  invalidate: (...tags: string[]) => Where extends ServerStore ? Promise<void> : void;
  /** Calls `fn` without recording what it reads. */
  untracked: <Result>(fn: () => Result) => Result;
  /**
   * What an entry depends on, or `undefined` if there is none. In place of the function, it takes a
   * cache from `cacheOf` or `cache.of`.
   */
  explain: <Args extends unknown[], Entry>(
    f: { readonly cache: Inspects<Args, Entry> } | Inspects<Args, Entry>,
    ...args: NoInfer<Args>
  ) => Explained<Entry>;
}

const RULES: Rules = {
  store: [
    "a store, such as sqlite('cache.db') from memokit/sqlite",
    (store) => isObject(store) && SHARE in store,
  ],
  recheck: aDuration,
};

function checkTags(member: string, tags: unknown[]): string[] {
  if (areTags(tags)) return tags;
  const wrong = tags.find((tag) => typeof tag !== 'string');
  throw invalid('tracker', `each parameter of ${member}`, 'a string', wrong);
}

function pathOf(given: unknown): string {
  const urls = nodeModule('url');
  if (!nodeModule('fs') || !urls)
    throw errorIn('tracker', 'INVALID_OPTION', 'this runtime has no files. Use a tag instead.');
  if (given instanceof URL && given.protocol === 'file:') return urls.fileURLToPath(given);
  if (typeof given === 'string' && given && !given.includes('\0')) return given;
  throw invalid('tracker', "file's parameter", 'a path or a file: URL', given);
}

/**
 * Makes a tracker. Give it to functions as their `tracker` option. A call that begins after an
 * invalidation has returned then never gets a value that was computed from what it invalidated.
 *
 * @example
 * const tracker = createTracker();
 * const user = memoize(fetchUser, { tracker });
 * const page = memoize(async (id: number) => render(await user(id)), { tracker });
 * user.cache.delete(1); // page(1) goes too
 */
export function createTracker<Where extends Store | ServerStore | undefined = undefined>(
  options?: TrackerOptions<Where>,
): Tracker<Where> {
  const { store, recheck = 0 } = checkOptions<TrackerOptions>('tracker', options, RULES);
  const logs = (store as { [SHARE](): SharedLogs } | undefined)?.[SHARE]();
  const recorder = new Recorder(millisecondsIn(recheck), logs);
  const { sharing, context, files, log } = recorder;

  function invalidate(tags: string[]): Promise<void> | void {
    if (!sharing) return tags.forEach((tag) => log.addTag(recorder.nameOfTag(tag)));
    return after(sharing.logs.invalidate(tags), () => {});
  }

  const tracker = {
    tag(...tags: unknown[]): void {
      for (const tag of checkTags('tag', tags))
        for (const frame of recorder.readers()) recorder.addTag(frame, tag);
    },
    file(given: unknown): unknown {
      const path = pathOf(given);
      for (const { trace, visit } of recorder.readers()) {
        if (!trace || !visit) continue;
        (trace.files ??= []).push(files.read(path, visit));
        trace.flags |= Flag.HasFiles;
      }
      return given;
    },
    invalidate: logs?.isRemote
      ? async (...tags: unknown[]) => invalidate(checkTags('invalidate', tags))
      : (...tags: unknown[]) => invalidate(checkTags('invalidate', tags)),
    untracked(fn: unknown): unknown {
      if (typeof fn !== 'function')
        throw invalid('tracker', "untracked's parameter", 'a function', fn);
      return context.run(new Frame(context, undefined, undefined), fn as Fn, undefined, []);
    },
    explain: (f: unknown, ...args: unknown[]): unknown => explain(recorder, tracker, f, args),
    [TRACK](definition: Definition): Tracked {
      const own = definition.options.store;
      if (!own) return new MemoryTracking(recorder, definition);
      if (sharing && own === store) return new StoreTracking(recorder, definition, sharing);
      const problem =
        'a stored function needs a tracker with the same store, or other processes would not hear of its invalidations. Use createTracker({ store }).';
      throw errorIn(definition.config.name, 'INVALID_OPTION', problem);
    },
  };
  return tracker as unknown as Tracker<Where>;
}
