// Keeps one tenant's data from another. A result is bound to the value of each `context` and `scope`
// that it has read, and answers only callers for whom those give the same.
import { decode } from '../keys/decode.js';
import type { Call, Keyer } from '../keys/keyer.js';
import { own as copyToken, sameTokens, type Tokens } from '../keys/tokens.js';
import { isObject, type Fn } from '../values.js';

/** One for each owner of a scope and each instance, so that a binding keeps neither alive. */
const standIns = new WeakMap<object, [WeakRef<object>]>();

function standInFor(object: object): [WeakRef<object>] {
  if (!standIns.has(object)) standIns.set(object, [new WeakRef(object)]);
  return standIns.get(object) as [WeakRef<object>];
}

/** The `context` or the `scope` option of one function. */
export class Source {
  /** @param name The function's. */
  constructor(
    readonly option: 'context' | 'scope',
    readonly fn: Fn,
    readonly name: string,
    private readonly keyer: Keyer,
    /** True in a store, where all instances share the entries. */
    readonly isShared: boolean,
    /** Tells the function's `onError`, once, that its entries take turns. */
    readonly reportMismatch: (inner: Source) => void,
  ) {}

  /** Its value in a call. Without a call, that is known only if it is ambient. */
  bind(call: Call | undefined): Binding {
    const isPlain = this.option === 'context' && !!call && call.self === undefined;
    const isAmbient = isPlain || this.fn.length === 0;
    if (!call) return { source: this, isAmbient, value: isAmbient ? this.read() : undefined };
    const given = this.option === 'scope' ? call.owner : call.context;
    const isOfInstance = !isAmbient && this.option === 'context';
    const instance = isOfInstance ? standInFor(call.self as object)[0] : undefined;
    return { source: this, isAmbient, value: this.tokensOf(given), instance };
  }

  /** Its value for the caller, unless it throws or cannot form a key. */
  read(instance?: Binding['instance']): Tokens | undefined {
    const { fn } = this;
    try {
      return this.tokensOf(instance ? fn(instance.deref()) : fn());
    } catch {
      return undefined;
    }
  }

  tokensOf(value: unknown): Tokens | undefined {
    if (!isObject(value)) return [value];
    if (this.option === 'context') return this.keyer.encode([value], true)?.map(copyToken);
    return standInFor(value);
  }
}

/** The value that a source had. */
export interface Binding {
  readonly source: Source;
  /** False if the value comes from an instance or an argument, so that a later caller cannot work it out. */
  readonly isAmbient: boolean;
  /** Missing if it is unknown, or if there were several. */
  readonly value: Tokens | undefined;
  /** For a `context` that takes the instance. */
  readonly instance?: WeakRef<object> | undefined;
}

/** Those of one trace. Traces share them, so they are never changed. */
export interface Bindings {
  /** The entry's key holds these. */
  readonly own: readonly Binding[];
  /** Of what it has read, where its key does not stand for them. One for each source. */
  readonly inherited: readonly Binding[];
}

const NONE: Bindings = { own: [], inherited: [] };

function isSame(a: Tokens | undefined, b: Tokens | undefined): boolean {
  return a && b ? sameTokens(a, b) : a === b;
}

/** Whether `inner` is the value of `outer`, or a member of it. */
export function isPartOf({ value, source }: Binding, outer: Binding): boolean {
  if (!value || !outer.value) return false;
  if (sameTokens(value, outer.value)) return true;
  const [whole] = outer.value.length > 1 || isObject(outer.value[0]) ? decode(outer.value) : [];
  return isObject(whole) && Object.values(whole).some((one) => isSame(source.tokensOf(one), value));
}

/** Whether an entry's callers all have the instance of this binding, on which its source can be called again. */
function isOnOwnInstance({ instance }: Binding, own: readonly Binding[]): boolean {
  return !!instance && own.some((one) => one.instance === instance && !one.source.isShared);
}

/** For a value that cannot be checked. A number among other values is too likely to be equal by chance. */
function standsFor(own: Binding, inner: Binding): boolean {
  const isNumber = inner.value?.length === 1 && typeof inner.value[0] === 'number';
  return isNumber ? isSame(inner.value, own.value) : isPartOf(inner, own);
}

function add(bindings: Bindings, binding: Binding): Bindings {
  const { own, inherited } = bindings;
  const { source } = binding;
  const isCheckable = binding.isAmbient || isOnOwnInstance(binding, own);
  for (const one of own)
    if (one.source.fn === source.fn || (!isCheckable && standsFor(one, binding))) return bindings;
  const twin = inherited.find((one) => one.source === source);
  if (!twin) return { own, inherited: [...inherited, binding] };
  const isEqual = twin.instance === binding.instance && isSame(twin.value, binding.value);
  if (!twin.value || isEqual) return bindings;
  return {
    own,
    inherited: inherited.map((one) => (one === twin ? { ...one, value: undefined } : one)),
  };
}

/** The bindings of a trace after it has made one more read. */
export function withRead(bindings: Bindings = NONE, read: Bindings): Bindings {
  for (const binding of read.own) bindings = add(bindings, binding);
  for (const binding of read.inherited) bindings = add(bindings, binding);
  return bindings;
}

/** A binding that keeps an entry from being stored, since no later caller could be checked against it. */
export function uncheckableIn(bindings: Bindings | undefined): Binding | undefined {
  return bindings?.inherited.find(
    (one) =>
      !bindings.own.length || !one.value || !(one.isAmbient || isOnOwnInstance(one, bindings.own)),
  );
}

/** Says why a result with such a binding was not stored. */
export function problemWith({ source }: Binding): string {
  return `its run read ${source.name || 'a function'}, which has context or scope, so it may belong to one tenant. Give this function the same context or scope.`;
}

/**
 * The value of a source for the caller of an entry. A lookup after a wait, or through `cache.of`, may not
 * see the caller's context. So a source that now agrees with one of the entry's own has that one's value.
 */
export function valueForCaller(
  source: Source,
  own: readonly Binding[],
  now = source.read(),
): Tokens | undefined {
  const twin = own.find((one) => one.isAmbient && isSame(one.source.read(), now));
  return twin ? twin.value : now;
}

/**
 * Whether a result may answer the caller. It runs the user's code.
 * @param checked Those that were checked for this caller earlier.
 */
export function fitsCaller(bindings: Bindings | undefined, checked?: Bindings): boolean {
  if (!bindings?.inherited.length) return true;
  if (uncheckableIn(bindings)) return false;
  const { own, inherited } = bindings;
  for (const { source, value, instance } of inherited) {
    if (checked?.inherited.some((one) => one.source === source)) continue;
    const now = source.read(instance);
    if (!isSame(value, now) && !isSame(value, valueForCaller(source, own, now)))
      return (own[0].source.reportMismatch(source), false);
  }
  return true;
}
