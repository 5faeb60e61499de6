/**
 * Names the method by which an object says what it is as an argument. Two objects are the same
 * argument when they are of one class and their methods return equal values.
 *
 * @example
 * class Point {
 *   constructor(public x: number, public y: number) {}
 *   [cacheKey]() { return [this.x, this.y]; }
 * }
 */
export const cacheKey: unique symbol = /* @__PURE__ */ Symbol.for('memokit.cacheKey');
