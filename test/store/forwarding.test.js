import { transformSync as esbuild } from 'esbuild';
import ts from 'typescript';
import { describe, expect, it, vi } from 'vitest';
import { IS_ALL, requireIntegration } from '../support/programs.js';
import { ROOT } from '../support/tools.js';
import { cached, closing, memoize, sqlite } from './built.js';

/** Runs a script that defines `price`. Vitest would rewrite a function written in this file. */
const priceIn = (script) => new Function('fn', 'db', `${script}\nreturn price;`)((n) => n * 2);

function reportsOn(fn, options) {
  const errors = [];
  const onError = (error) => errors.push(error);
  memoize(fn, { store: closing(sqlite(':memory:')), name: 'price', onError, ...options });
  return errors;
}

const REPORT = { code: 'INVALID_OPTION', message: expect.stringMatching(/Give a version/) };
const BABEL = {
  plugins: ['@babel/plugin-transform-async-to-generator'],
  configFile: false,
  cwd: `${ROOT}/test/integration`,
};
const byBabel = (code) => requireIntegration('@babel/core').transformSync(code, BABEL).code;
const bySwc = (target) => (code) =>
  requireIntegration('@swc/core').transformSync(code, { jsc: { target }, isModule: false }).code;
const isAtHand = ([name]) => IS_ALL || !/Babel|swc/.test(name);
const byTsc = (target) => (code) => ts.transpile(code, { target, ignoreDeprecations: '6.0' });
const minified = (code) => esbuild(code, { minify: true }).code;

it('reports a function that a compiler has hollowed out once, and still stores its results', async () => {
  const onError = vi.fn();
  const fn = priceIn('var price = async function () { return fn.apply(this, arguments); };');
  const price = memoize(fn, { store: closing(sqlite(':memory:')), name: 'price', onError });
  expect([await price(10), await price(10), await price(1)]).toEqual([20, 20, 2]);
  expect(price.cache.info().hits).toBe(1);
  expect(onError.mock.calls).toMatchObject([[REPORT]]);
});

it('warns where there is no onError', () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  reportsOn(priceIn('var price = (...args) => fn(...args);'), { onError: undefined });
  expect(warn.mock.calls).toMatchObject([['%s', expect.stringMatching(/needs a version/), REPORT]]);
});

it('says nothing with a version, or without a store', () => {
  const fn = priceIn('var price = (...args) => fn(...args);');
  expect([reportsOn(fn, { version: 0 }), reportsOn(fn, { store: undefined })]).toEqual([[], []]);
});

it('reports a method once for all instances', () => {
  const onError = vi.fn();
  const options = { store: closing(sqlite(':memory:')), name: 'price', context: () => 1, onError };
  class Shop {}
  const value = priceIn('function price() { return fn.apply(this, arguments); }');
  const descriptor = cached(options)(Shop.prototype, 'price', { value, configurable: true });
  Object.defineProperty(Shop.prototype, 'price', descriptor);
  expect([new Shop().price(1), new Shop().price(2)]).toEqual([2, 4]);
  expect(onError.mock.calls).toMatchObject([[REPORT]]);
});

describe.each(
  [
    ['Babel', byBabel],
    ['swc for ES2016', bySwc('es2016')],
    ['swc for ES5', bySwc('es5')],
    ['TypeScript for ES2016', byTsc('es2016')],
    ['TypeScript for ES5', byTsc('es5')],
    ['esbuild for ES2016', (code) => esbuild(code, { target: 'es2016' }).code],
  ].filter(isAtHand),
)('after %s', (_, compile) => {
  const variants = [compile, (code) => minified(compile(code))];

  it.each([
    'async function price(n) { return n * 271828; }',
    'var price = async function (n) { return n * 271828; };',
    'var price = async (n) => n * 271828;',
    'var price = async () => 271828;',
    'var price = async (n = 1, ...rest) => (await fn(n, ...rest)) * 271828;',
    'var { price } = { async price(n) { return this.rate * n * 271828; } };',
  ])('reports %s if, and only if, its body has left its text', (source) => {
    for (const fn of variants.map((variant) => priceIn(variant(source)))) {
      expect(reportsOn(fn), String(fn)).toMatchObject(/271828/.test(fn) ? [] : [REPORT]);
    }
  });

  it('reports a wrapper', () => {
    for (const variant of variants) {
      const fn = priceIn(variant('var price = (...args) => fn(...args);'));
      expect(reportsOn(fn), String(fn)).toMatchObject([REPORT]);
    }
  });
});

it.each(
  [
    ['Babel', byBabel],
    ['swc', bySwc('es2016')],
    ['TypeScript', byTsc('es2016')],
    ['esbuild', (code) => esbuild(code, { target: 'es2016' }).code],
  ].filter(isAtHand),
)('reports an async wrapper that %s has made a generator', (_, compile) => {
  const fn = priceIn(compile('var price = async (...args) => await fn(...args);'));
  expect(reportsOn(fn), String(fn)).toMatchObject([REPORT]);
});

it.each([
  '(...args) => fn(...args)',
  'async(...é)=>await fn(...é)',
  '(...$) => { return db.load(...$) }',
  '(...args) => (0, db.load)(...args)',
  '(...args) => Reflect.apply(fn, undefined, args)',
  'function (a, b) { "use strict"; return fn.apply(this, arguments); }',
  'function(){return fn(...arguments)}',
  'function (...args) { /* Counted (later). */ return fn.call(this, ...args); // Done.\n }',
  '({ async price(...args) { return fn.apply(null, args); } }).price',
])('reports %s', (source) => {
  expect(reportsOn(priceIn(`var price = ${source};`))).toMatchObject([REPORT]);
});

it.each([
  '(id) => db.load(id)',
  'id => db.load(id)',
  'async (a, b) => await fn(a, b)',
  '() => fn()',
  '(list) => fn(...list)',
  '(list) => fn.apply(null, list)',
  '(first, ...rest) => fn(...rest)',
  '(...args) => fn(1, ...args)',
  '(...args) => fn(...args) * 2',
  '(...args) => fn(...args).then(db)',
  '(...args) => fn(...db)',
  '(...numbers) => Math.max(...numbers)',
  '(...args) => { args.sort(); return fn(...args); }',
  'function (n = 2) { return fn.apply(this, arguments); }',
  '() => "return fn.apply(this, arguments)"',
  '(...args) => fn("http://a", ...args)',
])('does not report %s', (source) => {
  expect(reportsOn(priceIn(`var price = ${source};`))).toEqual([]);
});
