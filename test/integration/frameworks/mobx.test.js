import { expect, it, onTestFinished } from 'vitest';
import { loadRecipe, require } from '../../support/recipes.js';

const { memoize } = require('memokit');
const { autorun, observable, runInAction, toJS } = require('mobx');

/** The values that `read` gives, now and after each change that MobX notices. */
function follow(read) {
  const seen = [];
  onTestFinished(autorun(() => seen.push(read())));
  return seen;
}

it('follows a copy of an observable Map, through hits too', () => {
  const { prices, sum, total } = loadRecipe('MobX');
  const seen = follow(() => total.get());
  for (const price of [1, 2, 1, 3]) runInAction(() => prices.set('tea', price));
  expect([seen, sum.cache.info().hits]).toEqual([[0, 1, 2, 1, 3], 1]);
});

it('compares an observable Map by identity, and its toJS by content', () => {
  const { prices, sum } = loadRecipe('MobX');
  const both = () => [sum(prices), sum(toJS(prices))];
  both();
  runInAction(() => prices.set('tea', 1));
  expect(both()).toEqual([0, 1]);
});

it('follows an observable list of objects, through hits too', () => {
  const todos = observable([{ done: false }]);
  const countOpen = memoize((todos) => todos.filter((todo) => !todo.done).length);
  countOpen(todos);
  const seen = follow(() => countOpen(todos));
  for (const done of [true, false]) runInAction(() => (todos[0].done = done));
  runInAction(() => todos.push({ done: false }));
  expect([seen, countOpen.cache.info().hits]).toEqual([[1, 0, 1, 2], 2]);
});

it('keeps equal observable objects apart, but not their toJS', () => {
  const f = memoize(() => ({}));
  const [a, b] = [observable([{ n: 1 }]), observable([{ n: 1 }])];
  expect([f(a) === f(b), f(toJS(a)) === f(toJS(b))]).toEqual([false, true]);
});
