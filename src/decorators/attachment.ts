/** A class that extends this one puts its private fields on the object given, not on a new one. */
class Host {
  constructor(object: object) {
    return object;
  }
}

export interface Attachment<T> {
  get(object: object): T | undefined;
  set(object: object, value: T): unknown;
}

/**
 * Works like a `WeakMap`, but keeps each value in a private field of its key: invisible, allowed on
 * frozen objects, and a fifth of the cost for each new key.
 */
export function attachment<T>(): Attachment<T> {
  let refused: WeakMap<object, T> | undefined;

  return class Stamp extends Host {
    readonly #value: T;

    constructor(object: object, value: T) {
      super(object);
      this.#value = value;
    }

    static get(object: object): T | undefined {
      return #value in object ? object.#value : refused?.get(object);
    }

    static set(object: object, value: T): void {
      try {
        new Stamp(object, value);
      } catch {
        // A host may refuse private fields on some objects, as browsers do on `window`.
        (refused ??= new WeakMap()).set(object, value);
      }
    }
  };
}
