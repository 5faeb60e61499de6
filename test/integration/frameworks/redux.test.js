import { expect, it } from 'vitest';
import { loadRecipe } from '../../support/recipes.js';

it("gives a selector the state's own rows, after a reducer has called it on a draft", () => {
  const { actions, open, selectOpen, store } = loadRecipe('Redux Toolkit');
  for (const id of [1, 2, 3]) store.dispatch(actions.add({ id, done: id === 2 }));
  const { todos, left } = store.getState();
  expect([selectOpen().map((todo) => todo.id), left]).toEqual([[1, 3], 2]);
  expect(selectOpen()[0]).toBe(todos[0]);
  expect(selectOpen()).toBe(selectOpen());
  expect(open.cache.info().misses).toBe(4);
});
