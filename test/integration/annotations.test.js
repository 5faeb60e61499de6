import 'reflect-metadata';
import { createRequire } from 'node:module';
import { describe, expect, it, onTestFinished } from 'vitest';
import { BUILDS, load } from '../decorators/compilers.js';

const { memoize } = createRequire(import.meta.url)('memokit');
const SYMBOL = Symbol('symbol');

/** A decorator of either protocol that calls `annotate`, and may return its result as a wrapper. */
const decorator = (annotate) => (target, place, descriptor) => {
  if (!descriptor) return annotate(target, place);
  const part = descriptor.get ? 'get' : 'value';
  descriptor[part] = annotate(descriptor[part]) ?? descriptor[part];
};

describe.each(BUILDS)('compiled by %s with %s decorators', (compiler, protocol) => {
  const { annotatedBy, withSetter, withBoth } = load(
    '../integration/annotated',
    compiler,
    protocol,
  );

  /** Checks that each member is cached, and gives the functions that ended up on the class. */
  function functionsUnder(other) {
    const Annotated = annotatedBy(other);
    const instance = new Annotated();
    const members = Object.getOwnPropertyDescriptors(Annotated.prototype);
    delete members.constructor;
    const functions = Object.values(members).map(({ get, value }) => get ?? value);
    for (const fn of functions.filter((fn) => fn !== instance.withOptions)) {
      expect(fn.call(instance)).toBe(fn.call(instance));
    }
    expect(functions).toHaveLength(5);
    return [...functions, Annotated.shared];
  }

  it('keeps Reflect metadata', () => {
    const other = decorator((fn) => {
      Reflect.defineMetadata('role', 'admin', fn);
      Reflect.defineMetadata(SYMBOL, undefined, fn);
    });
    for (const fn of functionsUnder(other)) {
      expect(Reflect.getOwnMetadataKeys(fn)).toEqual(['role', SYMBOL]);
      expect(Reflect.getOwnMetadata('role', fn)).toBe('admin');
    }
  });

  it('keeps the metadata of a polyfill that cannot list its keys', () => {
    const { getOwnMetadataKeys } = Reflect;
    delete Reflect.getOwnMetadataKeys;
    onTestFinished(() => void Object.assign(Reflect, { getOwnMetadataKeys }));
    const other = decorator((fn) => void Reflect.defineMetadata('role', 'admin', fn));
    for (const fn of functionsUnder(other)) expect(Reflect.getMetadata('role', fn)).toBe('admin');
  });

  it('keeps own properties, hidden and symbol-keyed ones too', () => {
    const other = decorator((fn) => {
      Object.assign(fn, { plain: 1, [SYMBOL]: 2 });
      Object.defineProperties(fn, { fixed: { value: 3 }, computed: { get: () => 4 } });
    });
    for (const fn of functionsUnder(other)) {
      expect({ ...fn }).toEqual({ plain: 1, [SYMBOL]: 2 });
      expect([fn.fixed, fn.computed]).toEqual([3, 4]);
      expect(['fixed', 'computed'].map((key) => Object.hasOwn(fn, key))).toEqual([true, true]);
      expect(() => (fn.fixed = 0)).toThrow(TypeError);
    }
  });

  it('shares the state that a wrapper keeps on itself', () => {
    const counting = decorator((fn) => {
      function wrapper(...args) {
        wrapper.calls += wrapper.step;
        return fn.apply(this, args);
      }
      return Object.assign(wrapper, { calls: 0, step: 1 });
    });
    const instance = new (annotatedBy(counting))();
    const { above, below } = instance;
    above.step = below.step = 10;
    for (const fn of [above, above, below, below]) fn.call(instance);
    expect([above.calls, below.calls]).toEqual([20, 10]);
  });

  it('shows what is added to the original after the class is defined', () => {
    const originals = [];
    const functions = functionsUnder(decorator((fn) => void originals.push(fn)));
    for (const fn of originals) {
      fn.late = 1;
      Reflect.defineMetadata('late', 2, fn);
    }
    for (const fn of functions) expect([fn.late, Reflect.getMetadata('late', fn)]).toEqual([1, 2]);
  });

  it('keeps what is on the setter beside a getter', () => {
    const annotate = (set) =>
      void Reflect.defineMetadata('role', 'admin', Object.assign(set, { n: 1 }));
    const Made =
      protocol === 'standard' ? withSetter(annotate) : withBoth((_, __, { set }) => annotate(set));
    const made = new Made();
    const before = made.value;
    made.value = 0;
    expect(made.value).not.toBe(before);
    const { set } = Object.getOwnPropertyDescriptor(Made.prototype, 'value');
    expect([set.n, Reflect.getOwnMetadata('role', set)]).toEqual([1, 'admin']);
  });

  if (protocol === 'experimental') {
    it('keeps what a decorator puts on the function that it finds on the class', () => {
      const other = (target, name) => {
        const { get, value } = Object.getOwnPropertyDescriptor(target, name);
        Reflect.defineMetadata('role', 'admin', get ?? value);
      };
      for (const fn of functionsUnder(other)) {
        expect(Reflect.getOwnMetadata('role', fn)).toBe('admin');
      }
    });
  }
});

it("leaves a function's properties and metadata on what memoize wraps", () => {
  const fn = Object.assign(() => {}, { tag: 1 });
  Reflect.defineMetadata('role', 'admin', fn);
  const f = memoize(fn);
  expect([f.tag, Reflect.getMetadata('role', f), f.wrapped.tag]).toEqual([undefined, undefined, 1]);
});
