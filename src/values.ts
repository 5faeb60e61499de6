// Questions about a user's value that several layers ask.

export function isObject(value: unknown): value is object {
  return typeof value === 'object' ? value !== null : typeof value === 'function';
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return isObject(value) && typeof (value as { then?: unknown }).then === 'function';
}

export function isAsync(value: unknown): boolean {
  return typeof value === 'function' && tagOf(value) === 'AsyncFunction';
}

/** True if reading `value` uses it up. A collection that merely has a `next` method is not. */
export function isIterator(value: unknown): boolean {
  if (!isObject(value)) return false;
  const members = value as Record<PropertyKey, (() => unknown) | undefined>;
  if (typeof members.next !== 'function') return false;
  return (members[Symbol.iterator] ?? members[Symbol.asyncIterator])?.call(value) === value;
}

/** `Symbol.toStringTag`, which names a built-in in any realm. */
export function tagOf(value: unknown): unknown {
  return isObject(value) ? (value as Record<symbol, unknown>)[Symbol.toStringTag] : undefined;
}

export type Fn = (this: unknown, ...args: unknown[]) => unknown;

/** Lets go of a value. A lazy query is still started, and a rejection is handled. */
export function discard(value: unknown): void {
  Promise.resolve(value).catch(() => {});
}
