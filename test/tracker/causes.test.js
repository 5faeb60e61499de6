// What the profiler is told of each invalid entry.
import { writeFileSync } from 'node:fs';
import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import { PROFILER } from '../../src/observers.js';
import { closing, memoize, require, sqlite, temporaryFile } from '../store/built.js';
import { upTo } from '../support/tools.js';

const { createTracker } = require('memokit/tracker');

let causes, tracker, store;
const local = (name, fn, options) => memoize(fn, { tracker, name, ...options });
const stored = (name, fn, options) => local(name, fn, { store, version: 1, ...options });
const fails = (call) => {
  try {
    return call();
  } catch {
    return 'failed';
  }
};

beforeEach(() => {
  causes = [];
  tracker = createTracker();
  globalThis[PROFILER] = (subject) => ({
    use() {},
    count() {},
    lives() {},
    timed: (fn) => fn,
    invalidated: ({ kind, name }) => causes.push(`${subject.name}: ${kind} ${name}`),
  });
});
afterEach(() => delete globalThis[PROFILER]);

describe('in memory', () => {
  it.each([
    ['a tag', () => tracker.invalidate('second'), 'tag second'],
    ['a delete', (user) => user.cache.delete(1), 'function user'],
    ['a clear', (user) => user.cache.clear(), 'function user'],
  ])('names %s as the cause for all that was built on it', (_, change, cause) => {
    const other = local('other', () => 0, { tags: ['unused'] });
    const user = local('user', (id) => id, { tags: ['first', 'second'] });
    const card = local('card', () => other() + user(1));
    const page = local('page', () => card(), { tags: ['pages'] });
    page();
    change(user);
    expect([page.cache.has(), card.cache.has(), other.cache.has()]).toEqual([false, false, true]);
    expect(causes).toEqual([`page: ${cause}`, `card: ${cause}`]);
  });

  it('names the function whose entries were listed', () => {
    const user = local('user', (id) => id);
    const list = local('list', () => [...user.cache.keys()].length);
    list();
    user.cache.set([1], 1);
    expect([list(), causes]).toEqual([1, ['list: function user']]);
  });

  it('names the file that has changed', () => {
    const path = temporaryFile();
    const template = local('template', () => tracker.file(path));
    const page = local('page', () => template());
    page();
    page();
    writeFileSync(path, 'new');
    page();
    expect(causes).toEqual([`page: file ${path}`, `template: file ${path}`]);
  });

  it('names any tag if a run failed before its tags were known', () => {
    const user = local('user', () => JSON.parse(''), { tags: () => [] });
    const page = local('page', () => fails(user));
    page();
    tracker.invalidate('whatever');
    page();
    user.cache.delete();
    page();
    expect(causes).toEqual(['page: other any tag', 'page: function user']);
  });

  it('does not blame an invalidation that spared the entry', () => {
    const user = local('user', () => 1);
    const card = local('card', () => user());
    card();
    card.cache.deleteIf(() => false);
    user.cache.delete();
    card();
    expect(causes).toEqual(['card: function user']);
  });

  it('tells only the functions that are profiled', () => {
    const user = local('user', () => 1, { tags: ['users'] });
    globalThis[PROFILER] = () => ({ use() {}, count() {}, lives() {}, timed: (fn) => fn });
    const older = local('older', () => user());
    delete globalThis[PROFILER];
    const page = local('page', () => older());
    page();
    tracker.invalidate('users');
    expect([page(), causes]).toEqual([1, ['user: tag users']]);
  });
});

describe.each([
  ['a stored entry', stored],
  ['an entry in memory that read a stored one', local],
])('for %s', (_, wrap) => {
  beforeEach(() => {
    store = closing(sqlite(':memory:'));
    tracker = createTracker({ store });
  });

  it.each([
    ['a tag', 2, () => tracker.invalidate('1'), 'tag 1'],
    [
      'any tag, where there are too many to list',
      20_001,
      () => tracker.invalidate('x'),
      'other any tag',
    ],
    ['a delete', 2, (user) => user.cache.delete(), 'function user'],
    ['a clear', 2, (user) => user.cache.clear(), 'function user'],
  ])('names %s', (_, count, change, cause) => {
    const user = stored('user', () => 1, { tags: upTo(count).map(String), onError() {} });
    const page = wrap('page', () => user());
    user();
    page();
    change(user);
    expect([page.cache.has(), causes]).toEqual([false, [`page: ${cause}`]]);
  });

  it('names a function that was read through another', () => {
    const user = stored('user', (id) => id);
    const card = stored('card', () => user(1) + user(2));
    const page = wrap('page', () => card());
    card();
    page();
    user.cache.delete(2);
    expect([page.cache.has(), causes]).toEqual([false, ['page: function user']]);
  });
});
