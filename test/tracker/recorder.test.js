import { beforeEach, describe, expect, it, vi } from 'vitest';
import { Clock } from '../../src/cache/time.js';
import { createTracker } from '../../src/entries/tracker.js';
import { memoize } from '../../src/index.js';
import { Context, Frame } from '../../src/tracker/context.js';
import { Recorder } from '../../src/tracker/recorder.js';
import { MAX_SIZE } from '../../src/tracker/summary.js';
import { Flag, Trace } from '../../src/tracker/trace.js';
import {
  counter,
  deferred,
  fakeClock,
  manual,
  outcome,
  settle,
  thrownBy,
} from '../support/tools.js';

let recorder;
beforeEach(() => void (recorder = new Recorder(0, undefined)));

const open = (parts) => Object.assign(new Trace(recorder, 0, undefined), parts);
const ended = (parts) => recorder.finish(open(parts));
const newFrame = (isRun = true) => recorder.openFrame(open(), undefined, false, isRun);
const isCoarse = ({ flags }) => (flags & Flag.Coarse) !== 0;
const withoutAsyncContext = () => vi.spyOn(process, 'getBuiltinModule').mockReturnValue(undefined);

describe('a frame', () => {
  it('is not looked for while none records', async () => {
    const gate = deferred();
    recorder.within(() => {});
    const pending = recorder.within(() => gate.promise);
    expect(recorder.isRecording).toBe(true);
    gate.resolve();
    await pending;
    const current = vi.spyOn(recorder.context, 'current');
    recorder.noteRead(ended());
    expect([recorder.reader(), recorder.readers(), recorder.isRecording]).toEqual([
      undefined,
      [],
      false,
    ]);
    expect(current).not.toHaveBeenCalled();
  });

  it('lists each read and tag once, never itself, and nothing after its end', () => {
    const [frame, read] = [newFrame(), ended()];
    const { trace } = frame;
    for (const one of [read, trace, read]) recorder.addRead(frame, one);
    for (const tag of ['a', 'b', 'a']) recorder.addTag(frame, tag);
    recorder.close(frame);
    recorder.addTag(frame, 'late');
    expect([trace.reads, trace.tags]).toEqual([[read], ['a', 'b']]);
  });

  it('is local if it, or the one that it is within, serves memory', () => {
    const isLocal = (outer, inner) =>
      recorder.within(() => recorder.within((frame) => frame.isLocal, inner), outer);
    const local = { isLocal: true };
    expect([isLocal(), isLocal(local), isLocal({}, local)]).toEqual([false, true, true]);
  });

  it('is a read of the one that it is within, unless it is told not to be', () => {
    const readsWith = (options) =>
      recorder.within(({ trace }) => (recorder.within(() => {}, options), trace.reads?.length));
    expect([readsWith(), readsWith({ isRead: false })]).toEqual([1, undefined]);
  });

  it('takes reads from outside any frame only if it is a run, and promises cannot be followed', () => {
    withoutAsyncContext();
    recorder = new Recorder(0, undefined);
    const [run] = [newFrame(true), newFrame(false)];
    expect([...recorder.readers()]).toEqual([run]);
    expect(recorder.within(() => [...recorder.readers()].includes(run))).toBe(false);
  });

  it('passes its arguments on, and holds no outer frame of its own tracker', () => {
    const context = new Context();
    const [outer, inner] = [0, 1].map(() => new Frame(context, open(), undefined, false));
    const list = (...args) => args;
    const within = () => [[], [1], [1, 2]].map((args) => context.run(inner, list, undefined, args));
    expect([context.run(outer, within, undefined, []), inner.outer]).toEqual([
      [[], [1], [1, 2]],
      undefined,
    ]);
  });
});

describe('a trace becomes coarse', () => {
  it('with one tag more than the limit, and then takes no more', () => {
    const frame = newFrame();
    frame.tags = { size: MAX_SIZE - 1, has: () => false, add: () => ({ size: ++frame.tags.size }) };
    const coarse = ['a', 'b', 'c'].map(
      (tag) => (recorder.addTag(frame, tag), isCoarse(frame.trace)),
    );
    expect([coarse, frame.trace.tags]).toEqual([
      [false, true, true],
      ['a', 'b'],
    ]);
    expect(frame.trace.flags & Flag.Open).toBe(Flag.Open);
  });

  it('with one read more than the limit, and still follows the runs in flight', () => {
    const [frame, running] = [newFrame(), open()];
    const { trace } = frame;
    trace.reads = Array(MAX_SIZE - 1).fill(ended());
    recorder.addRead(frame, running);
    expect(trace.reads).toHaveLength(MAX_SIZE);
    recorder.addRead(frame, ended());
    expect([trace.reads.map(isCoarse), trace.reads[1] === running]).toEqual([[true, false], true]);
  });

  it('when it ends with too much behind it, or when the last run that it read ends', () => {
    const heavy = Object.assign(ended(), { depth: MAX_SIZE });
    const running = open({ reads: [heavy] });
    const early = open({ reads: [ended(), running] });
    recorder.finish(early);
    expect([isCoarse(early), early.flags & Flag.Unsettled]).toEqual([false, Flag.Unsettled]);
    running.flags &= ~Flag.Open;
    expect(recorder.settled(early)).toBe(early);
    expect([isCoarse(early), isCoarse(ended({ reads: [heavy] }))]).toEqual([true, true]);
  });
});

it('takes a late tag as invalidated only if the log no longer reaches back to the start of the run', () => {
  const isInvalidFrom = (checkedAt) => {
    const frame = newFrame();
    frame.trace.checkedAt = checkedAt;
    recorder.addTag(frame, 'late');
    return (frame.trace.flags & Flag.Invalid) !== 0;
  };
  const { floor } = recorder.log;
  expect([isInvalidFrom(floor), isInvalidFrom(floor - 1)]).toEqual([false, true]);
});

it('refuses an entry that was stored early, once it proves to be of one tenant or to expire sooner', () => {
  const clock = new Clock(fakeClock(100), '');
  const isValid = (parts) => recorder.isValid(ended({ flags: Flag.StoredEarly, clock, ...parts }));
  expect([
    isValid({ flags: Flag.Tenant | Flag.ForAll }),
    isValid({ expiresAt: 100 }),
    isValid({ expiresAt: 101 }),
    isValid({ expiresAt: 100, storedUntil: 100 }),
    isValid({ expiresAt: 100, flags: 0 }),
  ]).toEqual([false, false, true, true, true]);
});

it('checks the files of each trace once in a visit, and skips the traces that have none', () => {
  const isUnchanged = vi.spyOn(recorder.files, 'isUnchanged').mockReturnValue(true);
  const reader = (path, reads) => ended({ files: [{ path }], flags: Flag.HasFiles, reads });
  const [shared, plain] = [reader('shared'), ended()];
  const root = reader('root', [shared, plain, reader('last', [shared])]);
  const visit = recorder.visit();
  expect([root, root, plain].map((trace) => recorder.hasSameFiles(trace, visit))).toEqual([
    true,
    true,
    true,
  ]);
  expect([isUnchanged.mock.calls.map(([{ path }]) => path), plain.visitedIn]).toEqual([
    ['root', 'shared', 'last'],
    0,
  ]);
});

describe('a run', () => {
  let tracker;
  const wrap = (fn, options) => memoize(fn, { tracker, onError() {}, ...options });
  beforeEach(() => void (tracker = createTracker()));

  it('is not joined after what it has read is invalidated', async () => {
    const fn = manual();
    const f = wrap(fn, { tags: ['t'] });
    void f();
    tracker.invalidate('other');
    void f();
    expect(fn.runs).toHaveLength(1);
    tracker.invalidate('t');
    void f();
    expect(fn.runs).toHaveLength(2);
  });

  it.each([
    ['a refresh', (cache) => cache.refresh(), false],
    ['a set', (cache) => cache.set([], 0), true],
  ])('reads the result of %s that it makes only if it gets that', (_, change, stays) => {
    const inner = wrap(counter(), { tags: ['t'] });
    const outer = wrap(() => change(inner.cache));
    outer();
    expect(outer.cache.has()).toBe(true);
    tracker.invalidate('t');
    expect(outer.cache.has()).toBe(stays);
  });

  it('gives a reader no expiry from a ttl function that has not been asked', () => {
    const inner = wrap(() => JSON.parse(''), { ttl: () => 5 });
    const outer = wrap(() => thrownBy(inner).name);
    outer();
    tracker.invalidate('any');
    expect(outer.cache.inspect().expiresAt).toBe(Infinity);
  });

  it.each([
    ['with a key', { key: ({ id }) => id }, 'ARGUMENTS_CHANGED'],
    ['without one', {}, 2],
  ])('is repeated %s only for the arguments that its joiner had', async (_, options, answer) => {
    const [gate, next, argument] = [deferred(), counter(), { id: 1 }];
    const f = wrap(async () => (await gate.promise, next()), { tags: () => ['t'], ...options });
    const first = f({ id: 1 });
    tracker.invalidate('t');
    const second = f(argument).catch(({ code, message }) => /made again/.test(message) && code);
    argument.id++;
    gate.resolve();
    expect([await first, await second]).toEqual([1, answer]);
  });

  it("is repeated in its own owner's cache, with the caller's own objects", async () => {
    const [gate, owner, argument] = [deferred(), {}, { id: 1 }];
    const fn = vi.fn(async () => (await gate.promise, 'done'));
    const f = wrap(fn, { tags: () => ['t'], scope: () => owner });
    void f({ id: 1 });
    tracker.invalidate('t');
    const second = f(argument);
    gate.resolve();
    await second;
    expect([fn.mock.calls[1][0] === argument, f.cache.of(owner).has(argument)]).toEqual([
      true,
      true,
    ]);
  });

  it('is not repeated for a context that has moved on', async () => {
    const gate = deferred();
    let tenant = 'a';
    const f = wrap(() => gate.promise, { tags: () => ['t'], context: () => tenant });
    void f();
    tracker.invalidate('t');
    const second = outcome(f());
    tenant = 'b';
    gate.resolve();
    await settle();
    expect((await second)[1].code).toBe('ARGUMENTS_CHANGED');
  });

  it("warns of a result that may be one tenant's, by way of a function without a name", () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    const inner = wrap(() => 1, { context: () => JSON.parse('') });
    memoize(() => thrownBy(inner).name, { tracker })();
    expect(warn.mock.calls).toEqual([
      [
        '%s',
        'memokit: a result was not stored.',
        expect.objectContaining({
          message: expect.stringMatching(
            /: a result was not stored: its run read a function, which/,
          ),
        }),
      ],
    ]);
  });

  it('is explained in sorted lists, and an explanation is no read', () => {
    const inner = wrap(() => 1, { name: 'inner', tags: ['b', 'a'] });
    const middle = wrap(() => inner(), { name: 'middle' });
    middle();
    const outer = wrap(() => tracker.explain(middle));
    expect(outer()).toEqual({
      tags: ['a', 'b'],
      files: [],
      functions: ['inner'],
      expiresAt: Infinity,
    });
    expect(tracker.explain(outer).tags).toEqual([]);
  });
});

it.each([
  [(tracker) => tracker.tag('a', 5, 'b'), 'each parameter of tag must be a string, but got 5.'],
  [(tracker) => tracker.untracked(5), "untracked's parameter must be a function, but got 5."],
  [
    (tracker) => tracker.file(['a']),
    "file's parameter must be a path or a file: URL, but got an array.",
  ],
  [(tracker) => tracker.file(new URL('data:,')), "file's parameter must be a path or a file: URL"],
  [(tracker) => tracker.file({ protocol: 'file:' }), "file's parameter must be a path"],
  [(tracker) => tracker.explain(), "explain's first parameter must be a function that has"],
  [(tracker) => tracker.explain({}), "explain's first parameter must be a function that has"],
  [(tracker) => (withoutAsyncContext(), tracker.file('a')), 'this runtime has no files.'],
  [() => createTracker({ recheck: -1 }), 'recheck must be milliseconds'],
])('names the tracker and the cause in an error (%#)', (misuse, problem) => {
  const { code, message } = thrownBy(() => misuse(createTracker()));
  expect([code, message]).toEqual([
    'INVALID_OPTION',
    expect.stringContaining(`memokit "tracker": ${problem}`),
  ]);
});
