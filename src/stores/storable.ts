import { describe } from '../errors.js';
import { builtInName, extraNames, kindOf } from '../keys/kinds.js';
import { Kind } from '../keys/tokens.js';

type Members = Record<string, unknown>;

/** Thrown for a value that would not come back as it went in. */
export class Unstorable extends Error {}

/** Throws `Unstorable`, or returns true if JSON alone brings the value back. */
export function survey(root: unknown): boolean {
  let isJson = true;
  // A `Set` goes on to what is added while it is iterated, so this walk needs no stack.
  const objects = new Set<object>();
  const visit = (value: unknown): void => {
    if (typeof value === 'function' || typeof value === 'symbol') {
      throw new Unstorable(`it holds ${describe(value)}`);
    }
    if (typeof value === 'object') {
      if (value === null) return;
      if (objects.has(value)) isJson = false;
      objects.add(value);
    } else if (typeof value === 'number') {
      if (!Number.isFinite(value) || Object.is(value, -0)) isJson = false;
    } else if (value === undefined || typeof value === 'bigint') isJson = false;
  };
  visit(root);
  for (const object of objects) if (!surveyObject(object, visit)) isJson = false;
  return isJson;
}

/** Visits the parts of an object. True if JSON can hold the object itself. */
function surveyObject(object: object, visit: (value: unknown) => void): boolean {
  const prototype = Object.getPrototypeOf(object) as object;
  const kind = kindOf(prototype);
  if (kind === Kind.Identity || (kind === Kind.Array) !== Array.isArray(object)) {
    const { name } = (Object.hasOwn(prototype, 'constructor') ? prototype.constructor : {}) as {
      name?: unknown;
    };
    throw new Unstorable(
      `it holds ${name ? `an instance of ${describe(name)}` : 'an object with a prototype of its own'}`,
    );
  }
  if (kind === Kind.Bytes) return false;
  const isUrl = kind === Kind.Url || kind === Kind.Params;
  const hasSymbols = !isUrl && Object.getOwnPropertySymbols(object).length > 0;
  const names = extraNames(object, kind);
  let expected = 0;
  if (kind === Kind.Object || kind === Kind.Bare) expected = Object.keys(object).length;
  else if (kind === Kind.RegExp && (object as RegExp).lastIndex === 0) expected = 1;
  if (hasSymbols || names.length !== expected) {
    const type = prototype ? builtInName(prototype) : 'Object';
    throw new Unstorable(`one ${type} in it has a hidden, symbol-keyed or extra property`);
  }
  if (kind === Kind.Object || kind === Kind.Bare) {
    for (const name of names) visit((object as Members)[name]);
  } else if (kind === Kind.Map || kind === Kind.Set) {
    for (const [key, member] of (object as Map<unknown, unknown>).entries()) {
      visit(key);
      visit(member);
    }
  } else if (Array.isArray(object)) {
    const members = Object.values(object);
    members.forEach(visit);
    return members.length === object.length;
  }
  return kind === Kind.Object;
}
