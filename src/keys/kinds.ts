import { Kind } from './tokens.js';

const KINDS = new Map<string, Kind>([
  ['Object', Kind.Object],
  ['Array', Kind.Array],
  ['Map', Kind.Map],
  ['Set', Kind.Set],
  ['Date', Kind.Date],
  ['RegExp', Kind.RegExp],
  ['URL', Kind.Url],
  ['URLSearchParams', Kind.Params],
]);
export const BYTES = /^((Big)?(Int|Uint|Float)\d+(Clamped)?Array|(Array)?Buffer|DataView)$/;

const builtInNames = new WeakMap<object, string>();

/** Which kind of data has exactly this prototype, in any realm. Subclasses have identity. */
export function kindOf(prototype: object | null): Kind {
  if (prototype === Object.prototype) return Kind.Object;
  if (prototype === Array.prototype) return Kind.Array;
  if (prototype === null) return Kind.Bare;
  const name = builtInName(prototype);
  return name ? (KINDS.get(name) ?? Kind.Bytes) : Kind.Identity;
}

/** The name of the built-in data type whose prototype this is, or ''. */
export function builtInName(prototype: object): string {
  let name = builtInNames.get(prototype);
  if (name === undefined) {
    name = recognize(prototype);
    if (!KINDS.has(name) && !BYTES.test(name)) name = '';
    builtInNames.set(prototype, name);
  }
  return name;
}

function recognize(prototype: object): string {
  const type = ownValue(prototype, 'constructor');
  if (typeof type !== 'function' || type.prototype !== prototype) return '';
  // Buffer and the URL types are written in JavaScript on some runtimes, so they are known by traits.
  if (ownValue(type, 'isBuffer')) return 'Buffer';
  const tag = ownValue(prototype, Symbol.toStringTag);
  if (tag === 'URL' || tag === 'URLSearchParams') return tag;
  // Fake timers put a subclass in the place of Date.
  if (prototype === Date.prototype) return 'Date';
  return /\[native code]\s*}\s*$/.test(Function.prototype.toString.call(type)) ? type.name : '';
}

function ownValue(object: object, name: PropertyKey): unknown {
  return Object.getOwnPropertyDescriptor(object, name)?.value;
}

/** The string-keyed own properties of data, other than those that make it an array or a date. */
export function extraNames(value: object, kind: Kind): string[] {
  const names = Object.getOwnPropertyNames(value);
  if (kind === Kind.Array) return names.slice(names.indexOf('length') + 1);
  // Fake timers give each date a `constructor` of its own.
  return kind === Kind.Date ? names.filter((name) => name !== 'constructor') : names;
}
