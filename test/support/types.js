// Classes for the `types` option. test/integration/types.test.js has those of real libraries.

export class ObjectId {
  constructor(hex) {
    this.bytes = Buffer.from(hex, 'hex');
  }
  toHexString() {
    return this.bytes.toString('hex');
  }
}

export class Decimal {
  constructor(number) {
    this.digits = String(Number(number));
  }
  toString() {
    return this.digits;
  }
}

export const TYPES = {
  ObjectId: {
    class: ObjectId,
    encode: (id) => id.toHexString(),
    decode: (hex) => new ObjectId(hex),
  },
  Decimal: { class: Decimal, encode: String, decode: (text) => new Decimal(text) },
};

/** For each type, a maker of instances that are equal for equal numbers. */
export const INSTANCES = {
  ObjectId: (n) => new ObjectId(String(n).padStart(24, '0')),
  Decimal: (n) => new Decimal(n),
};
