// The kinds of values and keys that came after 0.1.0. Each release's folder holds them by name.
import { inspect } from 'node:util';
import { SAMPLES } from '../samples.js';

class Money {
  constructor(amount, currency) {
    Object.assign(this, { amount, currency });
  }
}

class Box {
  constructor(content) {
    this.content = content;
  }
}

export const TYPES = {
  Money: {
    class: Money,
    encode: ({ amount, currency }) => `${amount} ${currency}`,
    decode: (text) => new Money(BigInt(text.split(' ')[0]), text.split(' ')[1]),
  },
  'a box': { class: Box, encode: (box) => [box.content], decode: ([content]) => new Box(content) },
};

const price = new Money(999n, 'EUR');
const hiding = (object, name, property) => Object.defineProperty(object, name, property);
const inheriting = (prototype) => Object.assign(Object.create(Object.create(prototype)), { a: 1 });

/** A store gives back `readAs`, or else `value`. Compare them by `spelled`. */
export const NEWER_SAMPLES = {
  typed: { value: price },
  'typed within': { value: { prices: [price, price], box: new Box(new Map([[1, price]])) } },
  plain: {
    value: [inheriting(Object.prototype), inheriting(null)],
    readAs: [{ a: 1 }, SAMPLES.bare],
  },
  hidden: { value: hiding({ a: 1 }, 'id', { value: 'fixed' }) },
  'hidden within': {
    value: [
      hiding([1], 'total', { value: price, writable: true }),
      hiding({}, 'at', { value: new Date(0), configurable: true }),
    ],
  },
};

/** Stands in for a Temporal value, which memokit knows by its tag. */
function temporal(name, text, fields) {
  class Temporal {
    toString({ calendarName } = {}) {
      return calendarName === 'always' && !fields ? `${text}[u-ca=iso8601]` : text;
    }
  }
  Object.defineProperty(Temporal.prototype, Symbol.toStringTag, { value: `Temporal.${name}` });
  return Object.assign(new Temporal(), fields);
}

/** Argument lists, for a function with `TYPES`. */
export const NEWER_KEYS = {
  types: [price, { box: new Box([price]) }],
  'types in a Set': [new Set([price, new Box(1), 'a', new Money(1n, 'USD'), {}])],
  Headers: [new Headers({ B: '2', a: '1' })],
  Temporal: [
    temporal('PlainDate', '2001-09-09'),
    temporal('Duration', 'PT0.001002003S', { milliseconds: 1, microseconds: 2, nanoseconds: 3 }),
  ],
};

/** A text that tells values apart by class, and by hidden properties and their attributes too. */
export function spelled(value) {
  const descriptors = (part) =>
    Object(part) === part
      ? Object.entries(Object.getOwnPropertyDescriptors(part)).map(([name, property]) => [
          name,
          { ...property, value: descriptors(property.value) },
        ])
      : part;
  return inspect([value, descriptors(value)], { depth: null });
}
