import fs from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { createTracker } from '../../src/entries/tracker.js';
import { memoize } from '../../src/index.js';
import { temporaryFolder } from '../support/processes.js';
import { counter, deferred } from '../support/tools.js';

let tracker, folder, path;
const watching = (target = path) => {
  const next = counter();
  return memoize(() => (tracker.file(target), next()), { tracker });
};
const reading = () => memoize(() => fs.readFileSync(tracker.file(path), 'utf8'), { tracker });

beforeEach(() => {
  // Several tests change a file under a run.
  vi.spyOn(console, 'warn').mockReturnValue();
  tracker = createTracker();
  folder = temporaryFolder();
  path = join(folder, 'file');
  fs.writeFileSync(path, 'a');
});

it('ignores a file that was touched, or written again with the same content', () => {
  const f = watching();
  f();
  fs.utimesSync(path, 1, 1);
  expect(f()).toBe(1);
  fs.rmSync(path);
  fs.writeFileSync(path, 'a');
  expect(f()).toBe(1);
});

it('sees a change of the same size that leaves the metadata as it was', () => {
  const stats = fs.statSync(path, { bigint: true });
  vi.spyOn(fs, 'lstatSync').mockReturnValue(stats);
  const f = reading();
  f();
  fs.writeFileSync(path, 'b');
  expect(f()).toBe('b');
});

it('does not read an old file whose metadata is the same', () => {
  const stats = Object.assign(fs.statSync(path, { bigint: true }), { ctimeMs: 0n, mtimeMs: 0n });
  vi.spyOn(fs, 'lstatSync').mockReturnValue(stats);
  const f = watching();
  f();
  const opens = vi.spyOn(fs, 'openSync');
  expect([f(), opens.mock.calls.length]).toEqual([1, 0]);
});

it("follows a folder's names, and not its files' content", () => {
  const f = watching(folder);
  f();
  fs.writeFileSync(path, 'longer');
  expect(f()).toBe(1);
  fs.renameSync(path, `${path}2`);
  expect(f()).toBe(2);
});

it('follows a path at which there is nothing', () => {
  const f = watching(join(path, 'inside'));
  const seen = [f()];
  for (const change of [
    () => fs.rmSync(path),
    () => fs.mkdirSync(join(path, 'inside'), { recursive: true }),
    () => (fs.rmdirSync(join(path, 'inside')), fs.writeFileSync(join(path, 'inside'), '')),
  ])
    seen.push((change(), f()));
  expect(seen).toEqual([1, 1, 2, 3]);
});

it('returns what it is given, and resolves a relative path at each look', () => {
  const [url, other] = [pathToFileURL(path), temporaryFolder()];
  const cwd = vi.spyOn(process, 'cwd').mockReturnValue(folder);
  const [f, byUrl] = [watching(relative(folder, path)), watching(url)];
  expect([f(), byUrl(), tracker.file(url), tracker.explain(f).files]).toEqual([
    1,
    1,
    url,
    ['file'],
  ]);
  cwd.mockReturnValue(other);
  fs.writeFileSync(join(other, 'file'), 'a');
  fs.writeFileSync(path, 'b');
  expect([f(), byUrl()]).toEqual([1, 2]);
});

it('looks at a file once in an outermost call', () => {
  const leaf = memoize((n) => (tracker.file(path), n), { tracker });
  const sum = memoize(() => Array.from({ length: 20 }, (_, n) => leaf(n)).length, { tracker });
  const stats = vi.spyOn(fs, 'lstatSync');
  const looks = () => (stats.mockClear(), sum(), stats.mock.calls.length);
  // After runs, one more `stat` shows that the file did not change under them.
  expect([looks(), looks(), (fs.writeFileSync(path, 'bb'), looks()), looks()]).toEqual([
    2, 1, 2, 1,
  ]);
});

it('trusts a look for the time of recheck', () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  tracker = createTracker({ recheck: '1s' });
  const f = reading();
  f();
  fs.writeFileSync(path, 'b');
  vi.advanceTimersByTime(999);
  expect(f()).toBe('a');
  vi.advanceTimersByTime(1);
  expect(f()).toBe('b');
});

it('does not keep what a run read from a change that was then undone', () => {
  const f = memoize(
    () => {
      tracker.file(path);
      fs.writeFileSync(path, 'draft');
      return fs.readFileSync(path, 'utf8');
    },
    { tracker },
  );
  f();
  fs.writeFileSync(path, 'a');
  expect(f.cache.has()).toBe(false);
});

it.each([
  ['has read', true],
  ['will read from an entry that it has checked', false],
])('gives a new caller nothing old from a run that %s a changed file', async (_, readsFirst) => {
  const [gate, text] = [deferred(), reading()];
  const inner = memoize(async () => (readsFirst && text()) || gate.promise.then(() => text()), {
    tracker,
  });
  const outer = memoize(
    async () => (text(), readsFirst ? gate.promise.then(() => inner()) : inner()),
    { tracker },
  );
  const first = outer();
  fs.writeFileSync(path, 'bb');
  const second = readsFirst ? outer() : inner();
  gate.resolve();
  await first;
  expect(await second).toBe('bb');
});

it('follows a link, even one that is switched and switched back during a run', () => {
  const [link, other] = [join(folder, 'link'), join(folder, 'other')];
  const point = (target) => (fs.symlinkSync(target, `${link}2`), fs.renameSync(`${link}2`, link));
  fs.writeFileSync(other, 'b');
  point(path);
  const f = watching(link);
  expect([f(), f(), point(other), f()]).toEqual([1, 1, undefined, 2]);
  const g = memoize(
    () => (tracker.file(link), point(path), point(other), fs.lutimesSync(link, 1, 1)),
    { tracker },
  );
  g();
  expect(g.cache.has()).toBe(false);
});

it('reads a recent file again, though a test has moved the date ahead', () => {
  vi.useFakeTimers({ toFake: ['Date'], now: 2 * Date.now() });
  const stats = fs.statSync(path, { bigint: true });
  vi.spyOn(fs, 'lstatSync').mockReturnValue(stats);
  const f = reading();
  f();
  fs.writeFileSync(path, 'b');
  expect(f()).toBe('b');
});

it.each(['ctimeMs', 'mtimeMs'])('reads a file again whose %s alone is recent', (recent) => {
  const times = { ctimeMs: 0n, mtimeMs: 0n, [recent]: BigInt(Date.now()) };
  const stats = Object.assign(fs.statSync(path, { bigint: true }), times);
  vi.spyOn(fs, 'lstatSync').mockReturnValue(stats);
  const f = reading();
  f();
  fs.writeFileSync(path, 'b');
  expect(f()).toBe('b');
});

it('does not trust a look for the time of recheck once the clock has stepped back', () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  tracker = createTracker({ recheck: '1s' });
  const f = reading();
  f();
  fs.writeFileSync(path, 'bb');
  vi.setSystemTime(Date.now() - 1);
  expect(f()).toBe('bb');
});

it('follows a link to nothing, and a link to itself', () => {
  const [link, loop, target] = ['link', 'loop', 'target'].map((name) => join(folder, name));
  fs.symlinkSync(target, link);
  fs.symlinkSync(loop, loop);
  const [f, g] = [watching(link), watching(loop)];
  expect([f(), f(), g(), g()]).toEqual([1, 1, 1, 1]);
  fs.writeFileSync(target, '');
  fs.unlinkSync(loop);
  expect([f(), g()]).toEqual([2, 2]);
});

it('tries again to open an old file that it could not', () => {
  const stats = Object.assign(fs.statSync(path, { bigint: true }), { ctimeMs: 0n, mtimeMs: 0n });
  vi.spyOn(fs, 'lstatSync').mockReturnValue(stats);
  const opens = vi.spyOn(fs, 'openSync').mockImplementation(() => {
    throw Object.assign(new Error('denied'), { code: 'EACCES' });
  });
  const f = watching();
  expect([f(), f(), (opens.mockRestore(), f())]).toEqual([1, 1, 2]);
});

it("ignores the order in which a folder's names are listed", () => {
  const names = vi.spyOn(fs, 'readdirSync').mockReturnValue(['b', 'a']);
  const f = watching(folder);
  expect([f(), (names.mockReturnValue(['a', 'b']), f())]).toEqual([1, 1]);
});

it('closes a file that it has read, and does not open a device', () => {
  const [opens, closes] = [vi.spyOn(fs, 'openSync'), vi.spyOn(fs, 'closeSync')];
  watching()();
  expect(closes.mock.calls.flat()).toEqual(opens.mock.results.map(({ value }) => value));
  const stats = Object.assign(fs.statSync(path, { bigint: true }), { isFile: () => false });
  vi.spyOn(fs, 'lstatSync').mockReturnValue(stats);
  opens.mockClear();
  watching()();
  expect(opens).not.toHaveBeenCalled();
});

describe('in a folder', () => {
  const at = (...names) => join(folder, ...names);
  const put = (name, text = '') => {
    fs.mkdirSync(dirname(at(name)), { recursive: true });
    fs.writeFileSync(at(name), text);
  };
  const link = (name, target) => (
    fs.rmSync(at(name), { force: true }),
    fs.symlinkSync(target, at(name))
  );
  const watchingTree = (target) => {
    const next = counter();
    return memoize(() => (tracker.tree(target), next()), { tracker });
  };

  // Files that are this old are judged by their metadata alone.
  beforeEach(() => {
    vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 60_000);
    vi.spyOn(process, 'uptime').mockReturnValue(process.uptime() + 60);
  });

  it('follows a link before it goes up with ..', () => {
    ['packages/ui/index.js', 'packages/base.json', 'modules/base.json'].forEach((name) =>
      put(name),
    );
    link('modules/ui', '../packages/ui');
    const f = watching(`${folder}/modules/ui/../base.json`);
    f();
    put('modules/base.json', 'unread');
    expect(f()).toBe(1);
    put('packages/base.json', 'changed');
    expect(f()).toBe(2);
  });

  it('sees an entry become a folder, also behind a link', () => {
    ['listed/entry', 'target'].forEach((name) => put(name));
    link('listed/link', '../target');
    const f = watching(at('listed'));
    const runs = ['listed/entry', 'target'].map((name) => {
      f();
      fs.rmSync(at(name));
      fs.mkdirSync(at(name));
      return f();
    });
    expect(runs).toEqual([2, 3]);
  });

  it.each([
    ['a copy', fs.copyFileSync],
    ['a hard link', fs.linkSync],
  ])('sees a link move to %s', (_, twin) => {
    ['v1/file', 'v2/other', 'v1/other'].forEach((name) => put(name));
    twin(at('v1/file'), at('v2/file'));
    link('current', 'v1');
    const all = [
      watching(at('current')),
      watching(at('current/file')),
      watchingTree(at('current')),
    ];
    expect([all.map((f) => f()), all.map((f) => f())]).toEqual(Array(2).fill([1, 1, 1]));
    link('current', 'v2');
    expect(all.map((f) => f())).toEqual([2, 2, 2]);
  });

  it.each([
    ['a new file', () => put('tree/a/b/new')],
    ['new content', () => put('tree/a/b/file', 'changed')],
    ['a removed file', () => fs.rmSync(at('tree/a/b/file'))],
    ['an empty folder', () => fs.mkdirSync(at('tree/a/b/empty'))],
    ['a new name', () => fs.renameSync(at('tree/a/b'), at('tree/a/c'))],
    ['a change behind a link', () => put('outside/file', 'changed')],
  ])('sees %s deep in a tree, and not a touch', (_, change) => {
    ['tree/a/b/file', 'outside/file'].forEach((name) => put(name));
    link('tree/a/out', '../../outside');
    link('tree/a/loop', '..');
    const f = watchingTree(at('tree'));
    f();
    fs.utimesSync(at('tree/a/b/file'), 1, 1);
    expect([f(), tracker.explain(f).files]).toEqual([1, [at('tree')]]);
    change();
    expect([f(), f()]).toEqual([2, 2]);
  });

  it('sees a dangling link appear and move', () => {
    const f = watching(at('link'));
    const runs = ['one', 'one', 'two'].map((target) => (f(), link('link', target), f()));
    expect(runs).toEqual([2, 2, 3]);
  });

  it('never takes a tree as unchanged that has a name which is not UTF-8', () => {
    fs.writeFileSync(Buffer.concat([Buffer.from(at('caf')), Buffer.from([0xe9])]), '');
    const f = watchingTree(folder);
    expect([f(), f()]).toEqual([1, 2]);
  });

  it('takes a missing tree, and returns the path', () => {
    const f = watchingTree(at('later'));
    expect([f(), f(), tracker.tree('given')]).toEqual([1, 1, 'given']);
    put('later/file');
    expect(f()).toBe(2);
    expect(() => tracker.tree('')).toThrow(/tree's parameter/);
  });

  it.each(['file', 'tree'])('says once that a run writes the %s which it has named', (how) => {
    const [next, onError] = [counter(), vi.fn()];
    const write = () => (tracker[how](at('out')), put(`out/${next()}`));
    const f = memoize(write, { tracker, onError });
    [1, 2, 3].forEach(() => f());
    expect([next(), onError.mock.calls.map(([error]) => error.message)]).toEqual([
      4,
      [
        expect.stringMatching(
          /"write": a result was not kept: .*out" changed after the run had named it/,
        ),
      ],
    ]);
  });
});
