import { expect, it } from 'vitest';
import { loadRecipe, require } from '../../support/recipes.js';

const { memoize } = require('memokit');
const { computed, reactive, ref } = require('vue');
const rows = () => [1, 2].map((id) => ({ id, done: false }));
const openIn = (todos) => todos.filter((todo) => !todo.done);

it('tracks a list whose answer was a hit', () => {
  const { countOpen, useTodos } = loadRecipe('Vue');
  const [a, b] = [useTodos(rows()), useTodos(rows())];
  expect([a.left.value, b.left.value, countOpen.cache.info().hits]).toEqual([2, 2, 1]);
  b.todos.value[0].done = true;
  expect([a.left.value, b.left.value]).toEqual([2, 1]);
  a.todos.value.push({ id: 3, done: false });
  expect([a.left.value, b.left.value]).toEqual([3, 1]);
});

it('compares a ref by identity', () => {
  const [double, n] = [memoize((n) => n.value * 2), ref(1)];
  double(n);
  n.value = 5;
  expect(double(n)).toBe(2);
});

it('gives the rows of an earlier, equal list, unless each list is a scope', () => {
  const [a, b] = [reactive(rows()), reactive(rows())];
  const [shared, scoped] = [memoize(openIn), memoize(openIn, { scope: (todos) => todos })];
  for (const open of [shared, scoped]) open(a);
  expect(shared(b)[0]).toBe(a[0]);
  expect(scoped(b)[0]).toBe(b[0]);
});

it('does not give rows that have changed since', () => {
  const [open, a] = [memoize(openIn), reactive(rows())];
  open(a);
  a[0].id = 9;
  expect(open(reactive(rows()))).toEqual(rows());
});

it('tracks what context reads, on a hit too', () => {
  const rate = ref(2);
  const price = memoize((n) => n * rate.value, { context: () => rate.value });
  price(10);
  const shown = computed(() => price(10));
  expect([shown.value, ((rate.value = 3), shown.value)]).toEqual([20, 30]);
});
