import type { StoreFor, StoreRules, StoreUse } from '../memoize/store-types.js';
import type { AnyClasses, SharedOptions } from '../memoize/option-types.js';
import type { ArgsOf, ResultOf } from '../memoize/signatures.js';

/** The options of `@cached`: those of `memoize`, except that `context` receives the instance. */
export type CachedOptions<
  Self = unknown,
  Args extends unknown[] = unknown[],
  Value = unknown,
  Key = Args,
  Context = undefined,
  Where = undefined,
  Stored = unknown,
  Classes = AnyClasses,
> = SharedOptions<Args, Value, Key, Context, object, Classes> &
  StoreUse<Value, Where, Stored> &
  StoreRules<Where, { context: unknown }> & {
    /**
     * Read on every call and added to the key.
     * @example context: (self) => [self.width, self.height]
     */
    context?: ((self: Self) => Context) | undefined;
  };

// A standard decorator is called with (function, context), an experimental one with (prototype, name,
// descriptor). The types below read the instance, the arguments and the value from either.

export type SelfOf<Target, Place> = Place extends { access: { get(object: infer Self): unknown } }
  ? Self
  : Target;

/** The member as a function. A descriptor does not say whether a function is a method or a value. */
export type FunctionOf<Target, Place, Descriptor> = Place extends { kind: string }
  ? Target
  : NonNullable<Descriptor> extends TypedPropertyDescriptor<infer Value>
    ? [Value] extends [(...args: never[]) => unknown]
      ? Value
      : () => Value
    : (...args: unknown[]) => unknown;

export type OptionsFor<Self, F, Key, Context, Where, Stored, Classes> = CachedOptions<
  Self,
  ArgsOf<F>,
  Awaited<ResultOf<F>>,
  Key,
  Context,
  Where,
  Stored,
  Classes
> & { store?: StoreFor<ResultOf<F>> | undefined };

/** What a decorator's second argument may be, for a member that `@cached` can serve. */
export type MemberPlace = { kind: 'method' | 'getter' } | string | symbol;
