import type { Maybe } from '../maybe.js';

/**
 * A promise to wait for, or a function to call while the procedure is off the stack. That lets a
 * synchronous recursion go 70% deeper.
 */
type Step = Promise<unknown> | (() => unknown);

/** A procedure that yields each promise that it waits for. On an embedded database it yields none. */
export type Steps<T> = Generator<Step, T, unknown>;

/** `yield* wait(value)` is the `await` of a procedure. */
export function* wait<T>(value: Maybe<T>): Steps<T> {
  return value instanceof Promise ? ((yield value) as T) : value;
}

/** Runs a procedure, and gives `finish` of its result: at once, or as a promise if it has had to wait. */
export function drive<T, U>(
  steps: Steps<T>,
  finish: (result: T) => U,
  step = steps.next(),
): Maybe<U> {
  while (!step.done) {
    if (step.value instanceof Promise) return driveAfter(step.value, steps, finish);
    let result: unknown;
    try {
      result = step.value();
    } catch (error) {
      step = steps.throw(error);
      continue;
    }
    step = steps.next(result);
  }
  return finish(step.value);
}

function driveAfter<T, U>(
  promise: Promise<unknown>,
  steps: Steps<T>,
  finish: (result: T) => U,
): Promise<U> {
  return promise.then(
    (value) => drive(steps, finish, steps.next(value)),
    (error: unknown) => drive(steps, finish, steps.throw(error)),
  );
}
