import { beforeEach, describe, expect, it, vi } from 'vitest';
import { Clock } from '../../src/cache/time.js';
import { Log, LOG_LENGTH } from '../../src/tracker/log.js';
import { nameOf, newName } from '../../src/tracker/names.js';
import {
  coarsen,
  isTooLarge,
  MAX_SIZE,
  mayHold,
  settle,
  snapshotOf,
} from '../../src/tracker/summary.js';
import { Flag, Trace } from '../../src/tracker/trace.js';
import { isInvalidated, isInvalidatedAtEnd, wasInvalidBy } from '../../src/tracker/validate.js';
import { wideFilterOf, wideMayHold } from '../../src/tracker/wide-filter.js';
import { fakeClock, upTo } from '../support/tools.js';

let log;
beforeEach(() => void (log = new Log()));

const open = (parts) => Object.assign(new Trace({ log }, 0, undefined), parts);
const settled = (parts) => settle(open(parts));
/** Names that are spread as real ones are, and are the same in each run. */
const named = (n) => Math.imul(n + 1, 0x9e3779b1) >>> 0;
const leaves = (count, from = 0) => upTo(count).map((n) => settled({ name: named(from + n) }));

/** How many names the log is asked about while a trace is found to be valid. */
function questionsFor(trace) {
  const has = vi.spyOn(log, 'has');
  expect([isInvalidated(trace, log), trace.checkedAt]).toEqual([false, log.epoch]);
  const { length } = has.mock.calls;
  has.mockRestore();
  return length;
}

describe('a summary', () => {
  it('counts a shared trace for its first reader, and the heaviest chain for each', () => {
    const [light, heavy] = [settled(), settled({ names: [1, 2, 3] })];
    const all = [
      light,
      heavy,
      ...upTo(2).map(() => settled({ reads: [heavy, light], names: [4] })),
    ];
    expect(all.map(({ owned, depth }) => [owned, depth])).toEqual([
      [1, 1],
      [4, 4],
      [9, 8],
      [4, 8],
    ]);
  });

  it('is too large once either count is past the limit', () => {
    const sizes = [
      [MAX_SIZE, MAX_SIZE],
      [MAX_SIZE + 1, 0],
      [0, MAX_SIZE + 1],
    ];
    expect(sizes.map(([owned, depth]) => isTooLarge({ owned, depth }))).toEqual([
      false,
      true,
      true,
    ]);
  });

  it('has a filter that holds its names and few others', () => {
    const trace = settled({ reads: leaves(3) });
    expect(upTo(50).filter((n) => mayHold(trace, named(n)))).toEqual([0, 1, 2]);
    expect([trace.bits0, mayHold(settled(), 0)]).toEqual([trace.bits0 & (2 ** 30 - 1), false]);
  });

  it('keeps only its files, once each, when it is made coarse', () => {
    const [a, b] = ['a', 'b'].map((path) => ({ path, digest: 'same' }));
    const reader = (...files) => settled({ files, flags: Flag.HasFiles });
    const trace = settled({ reads: [reader(a), reader({ ...a }, b)], names: [1], tags: ['t'] });
    const plain = settled({ reads: leaves(2) });
    [trace, plain].forEach(coarsen);
    const rest = { reads: undefined, names: undefined, tags: undefined, owned: 1, depth: 1 };
    expect(trace).toMatchObject({ ...rest, files: [a, b], flags: Flag.HasFiles | Flag.Coarse });
    expect(plain).toMatchObject({ ...rest, files: undefined, flags: Flag.Coarse });
  });
});

it('takes a snapshot of runs that read each other, which is final once all have ended', () => {
  const [leaf] = leaves(1);
  const inner = open({ name: 2, files: [{ path: 'a' }] });
  const outer = open({ name: 1, reads: [inner], flags: Flag.Unsettled });
  inner.reads = [outer, leaf];
  const { snapshot, isFinal } = snapshotOf(outer);
  inner.files.push({ path: 'later' });
  expect([isFinal, snapshot.reads.map(({ name, files }) => [name, files])]).toEqual([
    false,
    [
      [2, [{ path: 'a' }]],
      [leaf.name, undefined],
    ],
  ]);
  inner.flags = Flag.Unsettled;
  expect(snapshotOf(outer).isFinal).toBe(true);
});

describe('a wide filter', () => {
  const heldBy = (filter, count) => upTo(count).filter((n) => wideMayHold(filter, named(n)));

  it('holds the names, origins and tags of all that a trace leads to, and few others', () => {
    const origin = { name: named(1), parent: { name: named(2) } };
    const trace = settled({ name: named(0), origin, names: [named(3)], reads: leaves(96, 4) });
    expect(heldBy(wideFilterOf(trace), 1000)).toEqual(upTo(100));
  });

  it('needs both bits of a name', () => {
    const filter = wideFilterOf(settled({ name: 0x10002 }));
    expect([0x10002, 0x10003, 0x30002].map((name) => wideMayHold(filter, name))).toEqual([
      true,
      false,
      false,
    ]);
  });

  it('takes over that of a read, without following it', () => {
    const inner = settled({ reads: leaves(1, 1), wide: wideFilterOf(leaves(1)[0]) });
    expect(heldBy(wideFilterOf(settled({ reads: [inner] })), 5)).toEqual([0]);
  });

  it('holds everything past 16,000 traces, and so does that of their reader', () => {
    const filterOf = (count) =>
      wideFilterOf({ name: 0, reads: upTo(count).map(() => ({ name: 0 })) });
    const full = filterOf(16_000);
    expect([heldBy(filterOf(15_999), 9), heldBy(full, 9)]).toEqual([[], upTo(9)]);
    expect(wideFilterOf(settled({ reads: [settled({ wide: full })] }))).toBe(full);
  });
});

describe('a check', () => {
  const invalidateOthers = (count) => upTo(count).forEach(() => log.add(named(90_000)));

  it('asks the filter about four invalidations, and follows the reads for more', () => {
    log.add(named(0));
    const trace = settled({ reads: leaves(3) });
    const asked = [0, 4, 5, 4].map((count) => (invalidateOthers(count), questionsFor(trace)));
    expect(asked).toEqual([0, 0, 3, 0]);
  });

  it('follows a shared read once, and not one that its filter rules out', () => {
    const [shared, apart] = leaves(2);
    const trace = settled({ reads: [shared, settled({ reads: [shared] }), apart] });
    invalidateOthers(5);
    expect(questionsFor(trace)).toBe(2);
    trace.flags |= Flag.AllTags;
    invalidateOthers(1);
    expect(questionsFor(trace)).toBe(0);
  });

  it('gives a wide filter to a trace with 100 reads, which then answers for 32 invalidations', () => {
    const [small, large] = [99, 100].map((count) => settled({ reads: leaves(count) }));
    const root = settled({ reads: [large] });
    invalidateOthers(5);
    [small, root].forEach(questionsFor);
    expect([small, large, root].map(({ wide }) => !!wide)).toEqual([false, true, false]);
    expect([32, 33].map((count) => (invalidateOthers(count), questionsFor(large)))).toEqual([
      0, 100,
    ]);
    log.add(named(7));
    expect(isInvalidated(large, log)).toBe(true);
  });

  it('starts the reads of a trace from its own last check, and never sets one back', () => {
    const [early, changed, idle, late] = leaves(4);
    log.add(early.name);
    const trace = settled({ reads: [early, changed, idle, late] });
    log.add(changed.name);
    invalidateOthers(5);
    late.checkedAt = 7;
    expect(isInvalidated(trace, log)).toBe(true);
    expect([early, idle, late].map(({ checkedAt }) => checkedAt)).toEqual([7, 1, 7]);
  });

  it('finds a read that is already known to be invalid', () => {
    const [read] = leaves(1);
    const trace = settled({ reads: [read] });
    invalidateOthers(5);
    Object.assign(read, { flags: Flag.Invalid, checkedAt: log.epoch });
    expect([isInvalidated(read, log), isInvalidated(trace, log)]).toEqual([true, true]);
  });

  it('takes any later invalidation as one of a coarse trace', () => {
    const [first, second] = upTo(2).map(() => settled({ flags: Flag.Coarse }));
    expect([isInvalidatedAtEnd(first, log), wasInvalidBy(first, log, 5)]).toEqual([false, false]);
    invalidateOthers(1);
    expect([wasInvalidBy(second, log, 0), wasInvalidBy(second, log, 1)]).toEqual([false, true]);
    expect(isInvalidated(first, log)).toBe(true);
  });

  it('takes a trace as long invalid if the log no longer reaches back to it', () => {
    const wasInvalid = (checkedAt) =>
      wasInvalidBy(settled({ flags: Flag.Invalid, checkedAt }), log, 0);
    log.epoch = LOG_LENGTH;
    expect([wasInvalid(log.floor), wasInvalid(log.floor - 1)]).toEqual([false, true]);
  });

  it('is one comparison while nothing has been invalidated', () => {
    const [plain, withFiles] = [settled(), settled({ flags: Flag.HasFiles })];
    expect([plain.isKnownValid(), withFiles.isKnownValid(), plain.isValid()]).toEqual([
      true,
      false,
      true,
    ]);
    invalidateOthers(1);
    expect(plain.isKnownValid()).toBe(false);
  });
});

it('keeps an expiry by the first clock that gives one, and converts the others', () => {
  const source = fakeClock(1000);
  const [own, twin, ahead] = [source, source, fakeClock(5000)].map((one) => new Clock(one, ''));
  const trace = open();
  trace.expireBy(Infinity, ahead);
  trace.expireBy(1, undefined);
  trace.expireBy(1100, own);
  trace.expireBy(5050, ahead);
  expect([trace.clock, trace.expiresAt]).toEqual([own, 1050]);
  // The twin corrects a step back, and so is ahead of its source.
  twin.now();
  source.advance(-10);
  expect([own, twin].map((clock) => trace.deadlineOn(clock))).toEqual([1050, 1050]);
});

it('gives names of 53 bits, which tell keys and caches apart', () => {
  const within = newName();
  const keys = [
    [],
    [undefined],
    [''],
    ['', ''],
    ['a'],
    ['a\0'],
    ['ab', 'c'],
    ['a', 'bc'],
    [1],
    ['1'],
  ];
  const names = keys.flatMap((key) =>
    [within, within ^ 1, (within + 2 ** 50) % 2 ** 53].map((one) => nameOf(one, key)),
  );
  expect(new Set(names).size).toBe(names.length);
  expect(names.every((name) => Number.isSafeInteger(name) && name >= 0)).toBe(true);
  expect(Math.max(...names)).toBeGreaterThan(2 ** 50);
});
