/** A result that an embedded database gives at once, and a server later. */
export type Maybe<T> = T | Promise<T>;

/** `then` for a `Maybe`. It lets one piece of logic stay synchronous on SQLite and wait on a server. */
export function after<T, U>(value: Maybe<T>, next: (value: T) => Maybe<U>): Maybe<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}

/** `Promise.all` for `Maybe`s. It waits only if one is a promise. */
export function allOf<T>(values: Maybe<T>[]): Maybe<T[]> {
  return values.some((value) => value instanceof Promise) ? Promise.all(values) : (values as T[]);
}

/** `catch` for a `Maybe`. */
export function attempt<T>(
  action: () => Maybe<T>,
  recover: (error: unknown) => Maybe<T>,
): Maybe<T> {
  return either(action, (value) => value, recover);
}

/** `then` and `catch` at once, which costs a server's hit one promise less. `recover` does not see what `next` throws. */
export function either<T, U>(
  action: () => Maybe<T>,
  next: (value: T) => Maybe<U>,
  recover: (error: unknown) => Maybe<U>,
): Maybe<U> {
  let result;
  try {
    result = action();
  } catch (error) {
    return recover(error);
  }
  return result instanceof Promise ? result.then(next, recover) : next(result);
}
