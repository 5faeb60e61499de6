import type { Maybe } from '../maybe.js';

/** A procedure that yields each promise that it waits for. On an embedded database it yields none. */
export type Steps<T> = Generator<Promise<unknown>, T, unknown>;

/** `yield* wait(value)` is the `await` of a procedure. */
export function* wait<T>(value: Maybe<T>): Steps<T> {
  return value instanceof Promise ? ((yield value) as T) : value;
}

/** Runs a procedure, and gives `finish` of its result: at once, or as a promise if it has had to wait. */
export function drive<T, U>(steps: Steps<T>, finish: (result: T) => U): Maybe<U> {
  return resume(steps, steps.next(), finish);
}

function resume<T, U>(
  steps: Steps<T>,
  step: IteratorResult<Promise<unknown>, T>,
  finish: (result: T) => U,
): Maybe<U> {
  if (step.done) return finish(step.value);
  return step.value.then(
    (value) => resume(steps, steps.next(value), finish),
    (error: unknown) => resume(steps, steps.throw(error), finish),
  );
}
